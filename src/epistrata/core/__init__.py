"""What every other layer builds on: the dataset, the posterior file, dates, files and errors."""
