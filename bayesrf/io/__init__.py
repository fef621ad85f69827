"""Files to containers and back, one module for each format."""
