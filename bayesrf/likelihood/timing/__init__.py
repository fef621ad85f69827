"""The likelihood of picked times."""
