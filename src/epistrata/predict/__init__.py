"""Stage 4: simulation from a posterior."""
