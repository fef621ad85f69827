"""Maps of surface-wave velocity."""
