"""The tables that an analysis reads: cases, population, contacts, and other teams' forecasts."""
