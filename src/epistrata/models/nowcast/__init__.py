"""The nowcast: what the latest counts will be once all their reports are in."""
