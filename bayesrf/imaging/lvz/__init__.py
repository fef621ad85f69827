"""Which rays cross a low-velocity zone."""
