"""The jobs on one station."""
