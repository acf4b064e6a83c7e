"""What a heading or a cell means: column names, ages, dates, weeks and numbers."""
