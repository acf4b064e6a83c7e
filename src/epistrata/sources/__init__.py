"""Stage 1: bundled data sets, made into the three tables that any user could supply."""
