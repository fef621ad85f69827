"""The P velocity under the Moho."""
