"""`Result`: its ArviZ groups, tables and stored form."""
