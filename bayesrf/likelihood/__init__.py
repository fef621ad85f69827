"""Data and a predicted Earth to a log density."""
