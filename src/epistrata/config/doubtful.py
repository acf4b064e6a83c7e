"""What to do with doubtful counts, such as gaps in reporting and backlogs."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from epistrata.config.base import Section


class Dates(Section):
    """The counts that cover any day from `first` to `last`. A date alone stands for `first`."""

    first: date
    last: date | None = None
    """By default the same as `first`."""
    region: str | None = Field(None, coerce_numbers_to_str=True)
    """With `regions`: the area that this applies to. By default every area."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last and self.last < self.first:
            raise ValueError(f"last, {self.last}, is before first, {self.first}")
        return self


class Backlog(Dates):
    """A count that includes a backlog of cases from earlier dates."""

    days: int | None = Field(None, ge=1)
    """How many earlier days those cases belong to. By default all earlier days in the table."""


def _date_alone(value: Any) -> Any:
    return {"first": value} if isinstance(value, str | date) else value


def _one_or_more(value: Any) -> Any:
    return [_date_alone(entry) for entry in (value if isinstance(value, list | tuple) else [value])]


_SomeDates = Annotated[
    tuple[Dates, ...], BeforeValidator(_one_or_more, json_schema_input_type=list[date | Dates] | date | Dates)
]
_Backlogs = Annotated[
    tuple[Backlog, ...],
    BeforeValidator(_one_or_more, json_schema_input_type=list[date | Backlog] | date | Backlog),
]


class DoubtfulCounts(Section):
    """How to treat counts that drew a caution. Each key takes dates, or periods with `first` and `last`."""

    drop: _SomeDates = ()
    """Treat these counts as unreported."""
    spread: _Backlogs = ()
    """Move the excess of these counts over their usual level to earlier dates."""
    accept: _SomeDates = ()
    """Fit these counts as they stand, without a caution."""

    def for_region(self, name: str) -> "DoubtfulCounts":
        """The entries that apply to one area."""
        kept = {
            key: tuple(
                entry.model_copy(update={"region": None})
                for entry in entries
                if (entry.region or name).casefold() == name.casefold()
            )
            for key, entries in self
        }
        return self.model_copy(update=kept)
