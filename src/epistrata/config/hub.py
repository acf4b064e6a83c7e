"""The exported hub's owner, and another hub to submit to."""

from datetime import date

from pydantic import Field

from epistrata.config.base import ConfigPath, Section
from epistrata.config.data import Text


class Submit(Section):
    """The hubverse hub and the round that the target `submit` writes a forecast for."""

    to: ConfigPath
    """The folder of a clone of the hub."""
    target: Text | None = None
    """The hub's name for what the cases measure. It may be left out if the hub has only one."""
    round: date
    """The round's id, such as its reference date."""
    team: Text
    """The team's abbreviation."""
    model: Text
    """The model's abbreviation."""


class Hub(Section):
    """For the exported hubs' admin.json. What is left out keeps its value there, or is a placeholder."""

    maintainer: str | None = None
    contact_name: str | None = None
    contact_email: str | None = Field(None, pattern=r"^[^@\s]+@[^@\s]+$")
    repository: str | None = Field(None, pattern=r"^[\w.-]+/[\w.-]+$")
    """On GitHub, as owner/name."""
    timezone: str | None = Field(None, pattern=r"^[A-Z]\w+/[\w/+-]+$")
    """A place, such as Europe/London, since the hubverse allows no UTC."""
    submit: Submit | None = None
