"""Moves for emcee, one in each file. Public as `bayesrf.moves`."""
