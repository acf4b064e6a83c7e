"""Finding doubtful counts, and giving them less weight."""
