"""Stage 6: figures, drawn from summary tables alone."""
