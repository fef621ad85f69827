"""Results to tables, figures and the page. Computes no estimate."""
