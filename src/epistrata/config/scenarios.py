"""Scenarios and sweeps. A setting that is given a list of values makes its scenario a sweep."""

from collections.abc import Iterator
from datetime import date
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveInt,
    SerializerFunctionWrapHandler,
    WrapSerializer,
    model_validator,
)

from epistrata.config.base import FORMULA_START, ConfigPath, Section

MAX_SWEEP_RUNS = 400

T = TypeVar("T")
Sweepable: TypeAlias = T | Annotated[list[T], Field(min_length=1)]
Day = Annotated[int, Field(ge=1, strict=True)] | date
Share = Annotated[float, Field(ge=0, le=1)]


class Part(Section):
    """The settings that every part of a scenario has."""

    start: Sweepable[Day] = 1
    """The first day affected: a date, or a count of days after training (1 is the first forecast day)."""


class Lasting(Part):
    end: Sweepable[Day] | None = None
    """The last day affected, in the same form as `start`. By default the change never ends."""


class ByAge(Part):
    age_groups: tuple[str, ...] | None = Field(None, min_length=1)
    """The age groups affected. By default all."""


class ByDeprivation(Part):
    deprivation: tuple[PositiveInt, ...] | None = Field(None, min_length=1)
    """The deprivation groups affected, 1 the most deprived. By default all."""


class ByGroup(Part):
    groups: tuple[str, ...] | None = Field(None, min_length=1)
    """The named groups affected. By default all."""


class Depletion(ByAge, ByDeprivation, ByGroup):
    """Move susceptible people to the removed compartment, once."""

    multiple: Sweepable[NonNegativeFloat]
    """The number moved per case reported up to the end of training, capped at the number susceptible."""


class Immunisation(ByAge, ByDeprivation, ByGroup, Lasting):
    """Make a share of people immune: at once, or at an even pace from `start` to `end`."""

    share: Sweepable[Share]
    """The share of each chosen group that is immunised, whether susceptible or not."""
    effectiveness: Sweepable[Share] = 1.0
    """The share of them who become immune. The others stay as they were."""


class Mixing(Lasting):
    factor: Sweepable[NonNegativeFloat] = 1.0
    """Multiplies the contacts of the chosen groups."""
    contacts: Literal["all", "within"] = "all"
    """Change all contacts that involve a chosen group, or only those among the chosen groups."""
    matrix: Sweepable[ConfigPath] | None = None
    """A CSV file with a square table, labelled by group, whose entries replace the fitted contacts."""


class AgeMixing(Mixing, ByAge):
    """Change the contacts between age groups."""


class GroupMixing(Mixing, ByGroup):
    """Change the contacts between named groups. A `matrix` is relative to random mixing, as
    data/deprivation_mixing.csv is."""


class DeprivationMixing(Mixing, ByDeprivation):
    """Change the contacts between deprivation groups, at once or by a factor 1 + M × rate × days."""

    rate: Sweepable[NonNegativeFloat] = 0.0
    """The paper's ω: daily growth of contacts, for each unit of weight."""
    weights: tuple[NonNegativeFloat, ...] = Field((1.0,), min_length=1)
    """The weights u, from most to least deprived. Interpolated to the number of groups."""
    pattern: Literal["full", "assortative", "disassortative"] = "full"
    """M[i, j] = u[min(i, j)] everywhere, only on the diagonal, or only off it."""


class Behaviour(ByAge, ByDeprivation, ByGroup, Lasting):
    """Change the deprivation slope and overall transmission."""

    drift: Sweepable[float] = 0.0
    """The paper's ε: daily fall of the deprivation slope."""
    factor: Sweepable[NonNegativeFloat] = 1.0
    """The paper's ζ: multiplies transmission."""


class Scenario(Section):
    """A named change to the conditions of a forecast."""

    depletion: Depletion | None = None
    age_mixing: AgeMixing | None = None
    deprivation_mixing: DeprivationMixing | None = None
    behaviour: Behaviour | None = None
    immunisation: Immunisation | None = None
    group_mixing: GroupMixing | None = None

    def parts(self) -> dict[str, Part]:
        return {name: part for name, part in self if part is not None}

    def swept(self) -> dict[str, list[Any]]:
        """The values of each swept setting, under names such as `depletion.multiple`."""
        return {
            f"{name}.{key}": value
            for name, part in self.parts().items()
            for key, value in part
            if isinstance(value, list)
        }

    def at(self, settings: dict[str, Any]) -> Self:
        """This scenario with the given values for its swept settings."""
        parts = self.parts()
        for setting, value in settings.items():
            name, key = setting.split(".")
            parts[name] = parts[name].model_copy(update={key: value})
        return self.model_copy(update=parts)

    def grid(self) -> Iterator[dict[str, Any]]:
        """Every combination of the swept settings. Without any, one empty combination."""
        swept = self.swept()
        return (dict(zip(swept, values, strict=True)) for values in product(*swept.values()))

    @model_validator(mode="after")
    def _sweep_is_small(self) -> Self:
        swept = self.swept()
        if len(swept) > 2:
            raise ValueError(f"at most two settings can take a list, but these do: {', '.join(swept)}")
        if (runs := prod(map(len, swept.values()))) > MAX_SWEEP_RUNS:
            raise ValueError(f"the sweep has {runs} combinations, and the limit is {MAX_SWEEP_RUNS}")
        return self


def _growing_contacts(pattern: str, *weights: float) -> dict[str, Any]:
    return {"deprivation_mixing": {"start": 11, "rate": 0.00085, "pattern": pattern, "weights": weights}}


# In model E's tables, the name of the run that its scenarios are compared with.
BASELINE = "transmission held"
PAPER_SCENARIOS: dict[str, dict[str, Any]] = {
    "unperturbed": {},
    "depletion": {"depletion": {"multiple": 5.0}},
    "mixing": _growing_contacts("full", 6, 8, 11, 16, 23, 35, 41, 55, 75, 141),
    "mixing_assortative": _growing_contacts("assortative", 65, 85, 115, 150, 190, 250, 270, 300, 330, 370),
    "mixing_disassortative": _growing_contacts("disassortative", 6, 8, 11, 17, 26, 40, 53, 73, 169, 0),
    "behaviour": {"behaviour": {"drift": 0.017, "factor": 1.265}},
    "behaviour_no_boost": {"behaviour": {"drift": 0.017, "factor": 1.0}},
}


def chosen_settings(name: str, scenario: Scenario) -> dict[str, Any]:
    """The settings that represent a sweep in other outputs: the paper's values if listed, else the first."""
    settings = {}
    for setting, values in scenario.swept().items():
        part, key = setting.split(".")
        published = PAPER_SCENARIOS.get(name, {}).get(part, {}).get(key)
        settings[setting] = published if published in values else values[0]
    return settings


def _add_paper_scenarios(entries: object) -> object:
    if not isinstance(entries, dict):
        return entries
    if "observed" in entries:
        raise ValueError("the name 'observed' is kept for the observations; rename that scenario")
    for name in map(str, entries):
        if name.startswith(FORMULA_START) or not name.isprintable():
            raise ValueError(f"the name {name!r} would not stay text in a CSV file; rename that scenario")
    if entries.get("unperturbed", {}) not in ({}, Scenario(), Scenario().model_dump()):
        raise ValueError("'unperturbed' is the reference for all others, and cannot be changed or dropped")
    return {name: entry for name, entry in (PAPER_SCENARIOS | entries).items() if entry is not None}


def _dump_dropped_as_null(entries: object, dump: SerializerFunctionWrapHandler) -> Any:
    return dict.fromkeys(PAPER_SCENARIOS) | dump(entries)


# The paper's seven scenarios and the user's. An entry replaces one of the same name, and null drops it.
Scenarios = Annotated[
    dict[Annotated[str, Field(min_length=1, max_length=80)], Scenario],
    BeforeValidator(_add_paper_scenarios),
    WrapSerializer(_dump_dropped_as_null),
]
