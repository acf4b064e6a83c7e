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
from epistrata.summarise.doubts import cautions
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.by_area import rows_by_area
from epistrata.tidy.labels import names
from epistrata.tidy.prepare import describe, read_signal
from epistrata.tidy.tables.population import read_population

UNUSED_SIGNAL = "The forecast goes without the signal "
TOTAL = "all"  # the region of the total over the areas
# An area is the table's own total if its population and cases match the others' sum to this share.
_TOTAL_TOLERANCE = 0.05
_REPORTS_COMPARED = 52
_MOST_IN_COURSE = 60  # areas in `course_on`. More would take longer and hardly change their mean.
_TOTALS_NAMES = ("bundesweit", "national", "nationwide", "eu eea")


class AreaTable(NamedTuple):
    area: Area
    data: Dataset | None
    summary: dict[str, Any]
    cause: str | None  # why there is no `data`
    people_left_out: int = 0  # its population, if it has no `data` and that can be read

    @property
    def name(self) -> str:
        return self.area.name


class Shared(NamedTuple):
    """What an area's analysis takes from the others."""

    end: date  # the last day of training, in the area where it is latest
    own_totals: tuple[str, ...]  # the areas that stand for all the others, and so are not added to them
    pooled: Reports | None  # the report dates of all areas, without their groups
    course: pd.Series | None = (
        None  # an index of the largest areas' log counts, for `learned` and the check of counts
    )


def _with_signals(
    data: Dataset, summary: dict[str, Any], specs: dict[str, CasesFile], config: Config
) -> Dataset:
    """Add the area's signals. One that cannot be read is left out, with a warning in `summary`."""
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


def _population(config: Config) -> int:
    """0 if it cannot be read."""
    try:
        return int(read_population(config.data, Findings()).people.sum()) if config.data.population else 0
    except InputError:
        return 0


def read_areas(config: Config, areas: Sequence[Area]) -> Iterator[AreaTable]:
    assert config.regions
    tables, wanted = config.data.tables(), {names.spelling(area.name) for area in areas}
    split = {
        key: rows_by_area(tables[key], f"data.{key}", config.regions.column, wanted)
        for key in tables_by_area(config)
    }
    for area in areas:
        local = None
        try:
            if area.fault:
                raise InputError(area.fault)
            local = area_config(config, area.name, area.last)
            stored: dict[str, Any] = {
                key: local.data.tables()[key].with_rows(rows.stored)
                for key in split
                if (rows := split[key].rows.get(names.spelling(area.name)))
            }
            signals = {key: stored.pop(key) for key in list(stored) if key.startswith("signals.")}
            local = local.model_copy(update={"data": local.data.with_tables(stored)})
            data, summary = read_checked(local)
            yield AreaTable(area, _with_signals(data, summary, signals, config), summary, None)
        except InputError as error:
            yield AreaTable(area, None, {}, str(error), _population(local) if local else 0)


def _varies_on_its_own(area: AreaTable, read: Sequence[AreaTable]) -> bool:
    """Whether its counts lie above and below the others' sum as separate counts do, and a total's do not."""
    counts = {
        one.name: pd.Series(one.data.cases.sum(axis=(1, 2)), one.data.dates)[one.data.span > 0]
        for one in read
        if one.data and one.data.scale.is_count
    }
    if area.name not in counts:
        return False
    recent = pd.DataFrame(counts).dropna().tail(_REPORTS_COMPARED)
    gap = 2 * recent[area.name] - recent.sum(axis=1)
    # By chance alone, each side's squares add up to half of all the cases. A published total may be a little
    # out of step with its parts, which in large counts is far beyond chance, so the gap's size matters too.
    return all(
        (side**2).sum() > 0.05 * recent.to_numpy().sum() and side.sum() > 0.005 * recent[area.name].sum()
        for side in (gap[gap > 0], -gap[gap < 0])
    )


def _own_totals(config: Config, tables: Sequence[AreaTable]) -> tuple[str, ...]:
    assert config.regions
    read = [area for area in tables if area.data]
    if total := config.regions.total:
        return tuple(area.name for area in read if names.spelling(area.name) == names.spelling(total))
    if len(tables) < 3:
        return ()
    sizes = np.array([(area.summary["population"], area.summary["training_cases"]) for area in read], float)
    others = sizes.sum(axis=0) - sizes
    if people_left_out := sum(area.people_left_out for area in tables):
        others[:, 0] += people_left_out
        others[:, 1] = np.maximum(others[:, 1], sizes[:, 1])  # The areas left out may have any cases.
    is_sum = np.abs(sizes - others) <= _TOTAL_TOLERANCE * sizes
    # Rates do not add up over areas, so for rates only the population is compared.
    is_sum[:, 1] |= config.data.cases.holds_rates
    return tuple(
        area.name
        for area, sums in zip(read, is_sum, strict=True)
        if (sums.all() and not _varies_on_its_own(area, read))
        or names.is_total(area.name)
        or names.plain(area.name) in _TOTALS_NAMES
    )


def _pooled(reports: Iterable[Reports]) -> Reports | None:
    if len(parts := [pd.DataFrame(area._asdict()) for area in reports]) < 2:
        return None
    rows = pd.concat(parts, keys=range(len(parts)), names=["area"]).reset_index("area").reset_index(drop=True)
    if rows["day"].mod(7).nunique() == 1:
        # Keep only weeks first reported on time, or an area's skipped release would look like a long delay.
        delay = rows["released"] - rows["day"]
        is_prompt = (delay < delay.groupby(rows["released"]).transform("min") + 7) | (rows["released"] == 0)
        first_report = rows.groupby(["area", "day"])["released"].transform("idxmin")
        rows = rows[is_prompt[first_report].to_numpy()]
    sums = rows.groupby(["day", "released"], as_index=False)["cases"].sum()
    return Reports(*(sums.assign(age=0, deprivation=0)[name].to_numpy(np.int64) for name in Reports._fields))


def shared_by(config: Config, tables: Sequence[AreaTable]) -> Shared:
    if not (read := [area for area in tables if area.data]):
        raise InputError(f"No area could be analysed. {tables[0].name}: {tables[0].cause}")
    totals = _own_totals(config, tables)
    added = [area.data for area in read if area.name not in totals]
    parts = [data.reports for data in added if data and data.reports]
    end = max(date.fromisoformat(area.summary["training_last"]) for area in read)
    shared = Shared(end, totals, _pooled(parts))
    return shared._replace(course=course_on(None, config, read, shared))


def course_on(
    day: date | None, config: Config, tables: Sequence[AreaTable], shared: Shared
) -> pd.Series | None:
    """An index of the areas' weekly log counts, as known on `day` or, if None, up to the end of training.

    Returns None if no model in the config uses it.
    """
    names = {*(config.models or ()), *(config.backtest.models or ())} - {NOWCAST}
    if not any(get_model(name).trained_until(config) for name in names):
        return None
    areas = [area for area in tables if area.data and area.name not in shared.own_totals]
    parts = [among_others(area, config, shared) for area in areas]
    parts.sort(key=lambda part: -np.nan_to_num(part[0].real_population.sum()))
    seen = []
    for data, local_config in parts[:_MOST_IN_COURSE]:
        with contextlib.suppress(InputError):  # Nothing had been reported there yet.
            so_far = data.as_of(day) if day else data.between(data.first, shared.end)
            if len(so_far.dates) >= 7:
                seen.append((so_far, local_config))
    return course_of_areas(seen)


def among_others(table: AreaTable, config: Config, shared: Shared) -> tuple[Dataset, Config]:
    """An area's cases and config. If its cases end early, its forecast is extended to end with the others."""
    assert table.data
    local = area_config(config, table.name, table.area.last)
    days_behind = (shared.end - (config.training.end or table.data.last)).days
    if 0 < days_behind <= STALEST_DAYS:
        calendar = local.calendar
        if table.data.span[-1] == 1 and not calendar.week_ends:
            calendar = calendar.model_copy(update={"week_ends": WEEKDAYS[shared.end.weekday()]})
        weeks = local.forecast.weeks + math.ceil(days_behind / 7)
        forecast = local.forecast.model_copy(update={"weeks": weeks})
        local = local.model_copy(update={"forecast": forecast, "calendar": calendar})
    pooled = shared.pooled if table.data.reports else None
    return replace(table.data, pooled=pooled, other_areas=shared.course), local


def summary_among_others(table: AreaTable, config: Config, shared: Shared) -> dict[str, Any]:
    """An area's summary, with the cautions that remain once the other areas are known."""
    assert table.data
    (data, local), summary = among_others(table, config, shared), table.summary
    end = date.fromisoformat(summary["training_last"])
    alone, among = {caution.text for caution in cautions(table.data, local, end)}, cautions(data, local, end)
    return summary | {
        "warnings": [text for text in summary["warnings"] if text not in alone] + [one.text for one in among],
        "cautions": [one for one in summary["cautions"] if one["text"] not in alone]
        + [one.entry for one in among],
    }


def describe_areas(config: Config) -> str:
    """The areas, what is read for the first of them, and every area's faults and cautions."""
    tables = list(read_areas(config, list(find_areas(config).values())))
    shared = shared_by(config, tables)
    read = (area for area in tables if area.data)
    first, *others = (area._replace(summary=summary_among_others(area, config, shared)) for area in read)
    lines = [f"{len(tables):,} areas: {'; '.join(area.name for area in tables)}."]
    lines += [f"{name} is taken to be the total of the others (regions.total)." for name in shared.own_totals]
    lines += [f"Warning: {area.name or 'No name'}: {area.cause}" for area in tables if area.cause]
    lines += [f"The first, {first.name}:", describe(first.summary)]
    lines += [f"Warning: {area.name}: {text}" for area in others for text in area.summary["warnings"]]
    return "\n".join(lines)
