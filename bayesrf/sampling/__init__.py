"""A log density to converged draws, modes and evidence. Knows no seismology."""
