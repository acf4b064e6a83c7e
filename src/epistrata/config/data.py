"""Where the data are, and how to read them."""

from typing import Literal

from epistrata.config.base import ConfigPath, Section

Builtin = Literal["builtin:england", "builtin:demo"]


class DataConfig(Section):
    """The input tables."""

    cases: Builtin | ConfigPath
    population: Builtin | ConfigPath
    contacts: Builtin | ConfigPath
    deprivation_mixing: ConfigPath | None = None
    label: Literal["observed", "reconstructed", "simulated"] | None = None
    """What the cases are. By default `observed`, or what a built-in table is known to be."""
