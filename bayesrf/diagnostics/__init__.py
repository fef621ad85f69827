"""The screening that all commands share, and warnings on fits."""
