"""Stage 3: posterior sampling."""
