"""The table's history, and the calendar."""

from datetime import date
from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from epistrata.config.base import Section
from epistrata.config.data import Text

Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
WEEKDAYS = get_args(Weekday)


class Period(Section):
    """The days from `first` to `last`, both included."""

    first: date
    last: date

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError(f"last, {self.last}, is before first, {self.first}")
        return self


class History(Section):
    """What forecasts learn from the cases before the training window."""

    exclude: tuple[Period, ...] = ()
    """Periods to ignore because they are not typical of other years, such as a pandemic."""
    seasons: bool = True
    """Learn the seasonal pattern, if there are two years of history."""


class CalendarConfig(Section):
    """Holidays, and the days on which weeks end."""

    country: Text | None = None
    """The country (Germany, DE) or subdivision (GB-ENG) whose public holidays affect reporting."""
    week_ends: Weekday | None = None
    """The weekday on which the weeks of a forecast end. By default the weekday of the cases' last date."""
    school_holidays: tuple[Period, ...] = ()
    """Periods in which children meet each other less."""
    holiday_contacts: float = Field(0.7, gt=0, le=1)
    """The share of contacts among those aged 5 to 17 that is assumed to remain in a school holiday."""
