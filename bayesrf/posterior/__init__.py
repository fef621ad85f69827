"""A model and a likelihood to a density, and its draws."""
