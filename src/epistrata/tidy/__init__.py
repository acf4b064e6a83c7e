"""Reading and checking the user's files, and turning them into tidy tables."""
