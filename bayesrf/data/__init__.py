"""Immutable containers with units. No files, no physics."""
