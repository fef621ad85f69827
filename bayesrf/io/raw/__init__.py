"""Raw records, their metadata, and FDSN services."""
