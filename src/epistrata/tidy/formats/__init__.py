"""File formats: from CSV, spreadsheets, Parquet and archives to columns of text."""
