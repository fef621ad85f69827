"""A layered Earth to what a station records."""
