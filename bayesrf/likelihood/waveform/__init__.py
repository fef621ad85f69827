"""The likelihood of whole waveforms."""
