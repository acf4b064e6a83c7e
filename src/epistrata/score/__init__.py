"""Stage 5: scores and summary tables."""
