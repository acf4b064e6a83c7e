"""Many areas' cases, read in one pass over each file, and what the areas share."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epistrata.config import Config
from epistrata.config.data import CasesFile
from epistrata.config.periods import WEEKDAYS
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.report_dates import Reports
from epistrata.models.learned.history import course_of_areas
from epistrata.models.registry import NOWCAST, get_model
from epistrata.planning.areas import Area, area_config, find_areas, tables_by_area
from epistrata.planning.inputs import read_checked
from epistrata.planning.plan import STALEST_DAYS
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.by_area import rows_by_area
from epistrata.tidy.labels import names
from epistrata.tidy.prepare import describe, read_signal

UNUSED_SIGNAL = "The forecast goes without the signal "
TOTAL = "all"  # the region of the total over the areas
# An area is the table's own total if its people and its cases are this near to those of all the others.
_LIKE_A_TOTAL = 0.05
_MOST_IN_COURSE = 60  # More areas would add time, and little to their mean.
_TOTALS_NAMES = ("bundesweit", "national", "nationwide", "eu eea")


class AreaTable(NamedTuple):
    area: Area
    data: Dataset | None
    summary: dict[str, Any]
    cause: str | None  # why there is no `data`

    @property
    def name(self) -> str:
        return self.area.name


class Shared(NamedTuple):
    """What an area's analysis takes from the others."""

    end: date  # the latest last day of training
    own_totals: tuple[str, ...]  # the areas that stand for all the others, and so are not added to them
    pooled: Reports | None  # the report dates of all areas, without their groups
    course: pd.Series | None = None  # of the largest areas, for the model `learned`


def _with_signals(
    data: Dataset, summary: dict[str, Any], specs: dict[str, CasesFile], config: Config
) -> Dataset:
    """An area whose signal cannot be read goes without it, and its `summary` says why."""
    findings, signals = Findings(), {}
    for name in sorted(config.data.signals):
        try:
            if f"signals.{name}" not in specs:
                raise InputError("It has no rows for this area.")
            signals[name] = read_signal(name, specs[f"signals.{name}"], findings)
        except InputError as error:
            findings.warnings.append(f"{UNUSED_SIGNAL}{name}. {error}")
    summary["read"] += findings.read
    summary["warnings"] += findings.warnings
    data = replace(data, signals=signals)
    return data.companions_up_to(config.data.cases.last) if config.data.cases.last else data


def read_areas(config: Config, areas: Sequence[Area]) -> Iterator[AreaTable]:
    assert config.regions
    tables, wanted = config.data.tables(), {area.name.casefold() for area in areas}
    split = {
        key: rows_by_area(tables[key], f"data.{key}", config.regions.column, wanted)
        for key in tables_by_area(config)
    }
    for area in areas:
        try:
            if area.fault:
                raise InputError(area.fault)
            own = area_config(config, area.name, area.last)
            stored: dict[str, Any] = {
                key: own.data.tables()[key].with_rows(rows.stored)
                for key in split
                if (rows := split[key].rows.get(area.name.casefold()))
            }
            signals = {key: stored.pop(key) for key in list(stored) if key.startswith("signals.")}
            data, summary = read_checked(own.model_copy(update={"data": own.data.with_tables(stored)}))
            yield AreaTable(area, _with_signals(data, summary, signals, config), summary, None)
        except InputError as error:
            yield AreaTable(area, None, {}, str(error))


def _own_totals(config: Config, tables: Sequence[AreaTable]) -> tuple[str, ...]:
    assert config.regions
    if total := config.regions.total:
        return tuple(one.name for one in tables if one.name.casefold() == total.casefold())
    if len(tables) < 3:
        return ()
    sizes = np.array([(one.summary["population"], one.summary["training_cases"]) for one in tables], float)
    is_sum = np.abs(2 * sizes - sizes.sum(axis=0)) <= _LIKE_A_TOTAL * sizes
    # Rates of a whole are not the sum of its parts' rates, so its people alone decide.
    is_sum[:, 1] |= config.data.cases.holds_rates
    return tuple(
        one.name
        for one, sums in zip(tables, is_sum, strict=True)
        if sums.all() or names.is_total(one.name) or names.plain(one.name) in _TOTALS_NAMES
    )


def _pooled(reports: Iterable[Reports]) -> Reports | None:
    if len(parts := [pd.DataFrame(one._asdict()) for one in reports]) < 2:
        return None
    rows = pd.concat(parts, keys=range(len(parts)), names=["area"]).reset_index("area").reset_index(drop=True)
    if rows["day"].mod(7).nunique() == 1:
        # In a sum of weekly counts, an area that skipped a release would pass for reports that come late.
        delay = rows["released"] - rows["day"]
        is_prompt = (delay < delay.groupby(rows["released"]).transform("min") + 7) | (rows["released"] == 0)
        first_report = rows.groupby(["area", "day"])["released"].transform("idxmin")
        rows = rows[is_prompt[first_report].to_numpy()]
    sums = rows.groupby(["day", "released"], as_index=False)["cases"].sum()
    return Reports(*(sums.assign(age=0, deprivation=0)[name].to_numpy(np.int64) for name in Reports._fields))


def shared_by(config: Config, tables: Sequence[AreaTable]) -> Shared:
    if not (read := [one for one in tables if one.data]):
        raise InputError(f"No area could be analysed. {tables[0].name}: {tables[0].cause}")
    totals = _own_totals(config, read)
    parts = [one.data.reports for one in read if one.data and one.data.reports and one.name not in totals]
    end = max(date.fromisoformat(one.summary["training_last"]) for one in read)
    shared = Shared(end, totals, _pooled(parts))
    return shared._replace(course=course_on(None, config, read, shared))


def course_on(
    day: date | None, config: Config, tables: Sequence[AreaTable], shared: Shared
) -> pd.Series | None:
    """The areas' typical course as it was known on `day` or, without one, up to the end of training.

    None if no model of the config has a use for it.
    """
    names = {*(config.models or ()), *(config.backtest.models or ())} - {NOWCAST}
    if not any(get_model(name).trained_until(config) for name in names):
        return None
    parts = [
        among_others(one, config, shared) for one in tables if one.data and one.name not in shared.own_totals
    ]
    parts.sort(key=lambda part: -np.nan_to_num(part[0].real_population.sum()))
    seen = []
    for data, own in parts[:_MOST_IN_COURSE]:
        with contextlib.suppress(InputError):  # Nothing had been reported there yet.
            known = data.as_of(day) if day else data.between(data.first, shared.end)
            seen += [(known, own)] * (len(known.dates) >= 7)
    return course_of_areas(seen)


def among_others(table: AreaTable, config: Config, shared: Shared) -> tuple[Dataset, Config]:
    """An area's cases and config. One whose cases end early forecasts further, to the others' last week."""
    assert table.data
    own = area_config(config, table.name, table.area.last)
    behind = (shared.end - (config.training.end or table.data.last)).days
    if 0 < behind <= STALEST_DAYS:
        calendar = own.calendar
        if table.data.span[-1] == 1 and not calendar.week_ends:
            calendar = calendar.model_copy(update={"week_ends": WEEKDAYS[shared.end.weekday()]})
        forecast = own.forecast.model_copy(update={"weeks": own.forecast.weeks + math.ceil(behind / 7)})
        own = own.model_copy(update={"forecast": forecast, "calendar": calendar})
    return replace(
        table.data, pooled=shared.pooled if table.data.reports else None, other_areas=shared.course
    ), own


def describe_areas(config: Config) -> str:
    """The areas, what is read for the first of them, and every area's faults and cautions."""
    tables = list(read_areas(config, list(find_areas(config).values())))
    shared = shared_by(config, tables)
    first, *others = (one for one in tables if one.data)
    lines = [f"{len(tables):,} areas: {'; '.join(one.name for one in tables)}."]
    lines += [f"{name} is taken to be the total of the others (regions.total)." for name in shared.own_totals]
    lines += [f"Warning: {one.name or 'No name'}: {one.cause}" for one in tables if one.cause]
    lines += [f"The first, {first.name}:", describe(first.summary)]
    lines += [f"Warning: {one.name}: {text}" for one in others for text in one.summary["warnings"]]
    return "\n".join(lines)
