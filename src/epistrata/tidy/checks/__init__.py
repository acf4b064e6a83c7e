"""Rows that need care: blanks, totals, repeats, unknown groups and doubtful counts."""
