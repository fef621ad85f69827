"""Vs against depth, from receiver functions and dispersion."""
