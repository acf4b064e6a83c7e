"""Many areas' cases, read in one pass over each file, and what the areas share."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epistrata.config import Config
from epistrata.config.periods import WEEKDAYS
from epistrata.dataset import Dataset
from epistrata.errors import InputError
from epistrata.planning.areas import Area, area_config, find_areas, tables_by_area
from epistrata.planning.inputs import read_checked
from epistrata.planning.plan import STALEST_DAYS
from epistrata.reports import Reports
from epistrata.tidy import names
from epistrata.tidy.by_area import rows_by_area
from epistrata.tidy.prepare import describe

TOTAL = "all"  # the region of the total over the areas
# An area is the table's own total if its people and its cases are this near to those of all the others.
_LIKE_A_TOTAL = 0.05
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
            stored = {
                key: own.data.tables()[key].with_rows(split[key].rows[area.name.casefold()].stored)
                for key in split
            }
            own = own.model_copy(update={"data": own.data.model_copy(update=stored)})
            yield AreaTable(area, *read_checked(own), None)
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
    sums = pd.concat(parts).groupby(["day", "released"], as_index=False)["cases"].sum()
    return Reports(*(sums.assign(age=0, deprivation=0)[name].to_numpy(np.int64) for name in Reports._fields))


def shared_by(config: Config, tables: Sequence[AreaTable]) -> Shared:
    if not (read := [one for one in tables if one.data]):
        raise InputError(f"No area could be analysed. {tables[0].name}: {tables[0].cause}")
    assert config.regions
    totals = _own_totals(config, read)
    parts = [one.data.reports for one in read if one.data and one.data.reports and one.name not in totals]
    end = max(date.fromisoformat(one.summary["training_last"]) for one in read)
    return Shared(end, totals, _pooled(parts) if config.regions.share_delays else None)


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
    return replace(table.data, pooled=shared.pooled if table.data.reports else None), own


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
