"""Growth, inequality and forecasts of an outbreak. Notebooks start at `epistrata.api`."""

from epistrata._moved import keep_old_paths

__version__ = "0.4.0"

keep_old_paths()
