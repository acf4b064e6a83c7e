"""Settings of the exported hubs, and of a submission to another hub."""

from datetime import date
from typing import Annotated, Any

from pydantic import Field

from epistrata.config.base import ConfigPath, Section
from epistrata.config.data import Text


class Submit(Section):
    """The hubverse hub and the round that the target `submit` writes a forecast for."""

    to: ConfigPath
    """The folder of a clone of the hub."""
    target: Text | None = None
    """The hub's name for what the cases measure. It may be left out if the hub has only one."""
    round: Annotated[date | Text, Field(union_mode="left_to_right")]
    """The round's id, such as its reference date."""
    # A name with + still loads, so that its config serves the other targets. The target `submit` refuses it.
    team: Text = Field(pattern=r"^[A-Za-z0-9_+]+$")
    """The team's abbreviation: letters, digits and _."""
    model: Text = Field(pattern=r"^[A-Za-z0-9_+]+$")
    """The model's abbreviation: letters, digits and _."""
    location: Text | None = None
    """The hub's location that a run without regions forecasts."""
    locations: dict[Text, Text] = Field(default_factory=dict)
    """The hub's location for each area that cannot be matched by code or name, such as `Wien: AT-9`."""
    total: Text | None = None
    """The hub's location that the total over the areas stands for."""
    ages: dict[Text, Text] = Field(default_factory=dict)
    """The hub's age group for each of ours that cannot be matched by age range, such as `65+: elderly`."""
    tasks: dict[Text, Text] = Field(default_factory=dict)
    """A value for each further task id that has several, such as `pathogen: rsv`."""
    horizon_0: date | None = None
    """The last day of the week that has horizon 0 in this round, if the hub's files do not determine it."""
    metadata: dict[str, Any] = Field(default_factory=dict)
    """Fields of the model's metadata under the hub's names, such as team_name and model_contributors."""
    deadline: date | None = None
    """The last day whose reports the forecast may use, if the hub's rules differ from its tasks.json."""


class Hub(Section):
    """Fields of the exported hubs' admin.json. If omitted, each keeps its value or gets a placeholder."""

    maintainer: str | None = None
    contact_name: str | None = None
    contact_email: str | None = Field(None, pattern=r"^[^@\s]+@[^@\s]+$")
    repository: str | None = Field(None, pattern=r"^[\w.-]+/[\w.-]+$")
    """On GitHub, as owner/name."""
    timezone: str | None = Field(None, pattern=r"^[A-Z]\w+/[\w/+-]+$")
    """A time zone named after a place, such as Europe/London. The hubverse does not allow UTC."""
    submit: Submit | None = None
