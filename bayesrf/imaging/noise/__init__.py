"""Ambient noise: continuous records → correlations → Rayleigh phase velocities."""
