"""Which windows are fitted, and how far forecasts run."""

from datetime import date
from typing import Annotated

from pydantic import Field, PositiveInt

from epistrata.config.base import Section
from epistrata.config.data import TableFile, Text


class Training(Section):
    """The window of the main fits."""

    end: date | None = None
    """The last day of the window. By default the last day of the cases."""
    weeks: int = Field(12, ge=2, le=156)
    """The length of the window."""


class Regions(Section):
    """Many areas: each one's growth and forecast, and their total."""

    column: Text
    """The column that names the area, in the cases and in the population."""
    fewest_cases: PositiveInt = 30
    """An area with fewer cases than this in the training window is listed as too sparse."""
    total: Text | None = None
    """The area that is the table's own total, and so is not added to the others. By default one that is named
    as a total, or whose people and cases match those of all the others."""
    jobs: PositiveInt | None = None
    """The number of jobs that the areas are shared among. By default one per eight areas, from 4 to 32, and
    never more than there are areas."""


class Forecast(Section):
    """Simulation from the posterior."""

    weeks: int = Field(8, ge=1, le=52)
    """How far forecasts and scenarios run past the training window."""
    draws: int = Field(1000, ge=20, le=20_000)
    """Posterior draws to simulate."""


class Rolling(Section):
    """Refits of model D on windows as long as the training window."""

    first: date | None = None
    """Last day of the first window. By default up to twice `every_days` before `last`."""
    last: date | None = None
    """No window ends after this day. By default the training window's last day."""
    every_days: int = Field(14, ge=1)
    """Days between windows."""


class Backtest(Section):
    """Out-of-sample scoring. An origin is the last day of data that a forecast may see."""

    first: date | None = None
    """The first origin. By default up to five times `every_days` before the last origin."""
    last: date | None = None
    """No origin is after this day. By default the latest origin whose whole horizon has settled counts."""
    every_days: int = Field(14, ge=1)
    """Days between origins."""
    as_of: Annotated[list[date], Field(min_length=1)] | None = None
    """In place of origins, the days on which forecasts are made. Each sees only what was reported by then."""
    truth_after_days: PositiveInt | None = None
    """Score against each count as it stood this many days after its date, once it is that old. By default,
    as it stands now, once it has settled."""
    peers: TableFile | None = None
    """Other forecasts to score beside ours, with the columns of tables/backtest_weekly.csv."""
    horizon_weeks: int = Field(4, ge=1, le=52)
    """How far each forecast runs."""
    models: list[str] | None = Field(None, min_length=1)
    """The models to score. By default the baseline and those that the run forecasts with."""
