"""Stage 7: the report."""
