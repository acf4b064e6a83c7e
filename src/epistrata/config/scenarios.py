"""Scenarios and sweeps."""

from epistrata.config.base import Section


class Scenario(Section):
    """A named change to the conditions of a forecast."""
