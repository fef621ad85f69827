"""The likelihood of the times across a thin layer."""
