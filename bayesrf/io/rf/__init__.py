"""Other tools' receiver functions."""
