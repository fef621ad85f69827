"""Plain arrays: filters, pulses, interpolation and deconvolution."""
