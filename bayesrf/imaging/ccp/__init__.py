"""Stacks in depth: sections, volumes and the transition zone."""
