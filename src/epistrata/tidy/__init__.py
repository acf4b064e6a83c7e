"""Stage 2: files as people have them, checked and made into tidy tables."""
