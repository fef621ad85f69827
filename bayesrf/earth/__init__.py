"""Layers, priors and named parameters: a vector of numbers to a layered Earth and back."""
