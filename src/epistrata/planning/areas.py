"""The areas that `regions` asks for, and their batches."""

import contextlib
import math
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from epistrata.config import Config
from epistrata.core.errors import InputError
from epistrata.core.files import digest
from epistrata.figures.catalog import slug
from epistrata.planning.keys import checksum
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.by_area import rows_by_area
from epistrata.tidy.labels import names
from epistrata.tidy.tables.case_rows import CaseTable

# By default a job has 8 areas, or more if that would make over 32 jobs.
_AREAS_IN_A_JOB, _MOST_JOBS = 8, 32


class Area(NamedTuple):
    name: str
    key: str  # changes with the area's own rows, and with the other tables
    last: str | None  # the last day or month of all areas' cases, if one without rows has no cases
    fault: str | None  # why it cannot be analysed, if that is known already


def folder_of(name: str) -> str:
    return f"regions/{slug(name or 'unnamed')}"


def _shared_last_day(config: Config) -> str | None:
    """The last day of the table, if an area whose rows stop early had no cases since, as in a line list.

    For monthly totals it is the last month, such as 2026-10, which a small area's few dates may not show.
    """
    spec = config.data.cases
    gaps_are_not_zero = spec.missing_days in ("unreported", "in_next_row")
    if spec.last or spec.weekly or spec.cumulative or spec.columns.report_date or gaps_are_not_zero:
        return None
    whole = spec.model_copy(update={"drop_last_days": 0, "find_totals": False})
    data = config.data.model_copy(update={"cases": whole, "deprivation_groups": 1})
    with contextlib.suppress(InputError):  # Errors are reported when each area is read.
        cases = CaseTable(data, None, Findings())
        if spec.missing_days or "count" not in cases.table.labels:
            last = date.fromordinal(int(cases.table.values["day"].max()))
            return f"{last:%Y-%m}" if cases.is_monthly else str(last)
    return None


def tables_by_area(config: Config) -> list[str]:
    """The keys under `data` of the tables that have the column of areas."""
    kinds = ("cases", "population", "signals")
    return [key for key in config.data.tables() if key.partition(".")[0] in kinds]


def _check_names(config: Config, areas: set[str]) -> None:
    assert config.regions
    doubtful = config.data.cases.doubtful
    named = [(f"data.cases.doubtful.{key}", entry.region) for key, entries in doubtful for entry in entries]
    for key, name in [*named, ("regions.total", config.regions.total)]:
        if name is not None and names.spelling(name) not in areas:
            raise InputError(f"{key}: the cases have no area {name!r}.")


def find_areas(config: Config) -> dict[str, Area]:
    """The areas, keyed by their folders under the results. Those that a filter excludes are left out."""
    assert config.regions
    column, tables = config.regions.column, config.data.tables()
    split = {key: rows_by_area(tables[key], f"data.{key}", column) for key in tables_by_area(config)}
    _check_names(config, set(split["cases"].rows))
    others = [checksum(Path(table.file)) for key, table in tables.items() if key not in split]
    last, areas = _shared_last_day(config), {}
    needed = [key for key in split if not key.startswith("signals.")]
    for key in split.keys() - needed:
        if not split[key].rows.keys() & split["cases"].rows.keys():
            raise InputError(f"data.{key}: its column {column!r} has none of the cases' areas.")
    rows_of_areas = {area: rows for key in reversed(needed) for area, rows in split[key].rows.items()}
    for area, rows in rows_of_areas.items():
        lacking = [key for key in needed if area not in split[key].rows]
        if any(
            area in split[key].left_out or names.named(list(tables[key].filter), column) for key in lacking
        ):
            continue
        fault = None
        if not area:
            fault = f"{rows.count_of_rows:,} rows have nothing in the column {column!r}."
        elif lacking:
            fault = f"{Path(tables[lacking[0]].file).name} has no rows for it."
        key = digest([part.rows[area].digest for part in split.values() if area in part.rows], others, last)
        areas[folder_of(rows.name)] = Area(rows.name, key, last, fault)
    if not areas:
        raise InputError("The filters of the cases and of the population have no area in common.")
    return areas


def in_batches(areas: Sequence[Area], config: Config) -> list[list[Area]]:
    """The areas of each job, in order. No result depends on how they are split."""
    assert config.regions
    count = min(config.regions.jobs or min(math.ceil(len(areas) / _AREAS_IN_A_JOB), _MOST_JOBS), len(areas))
    if not config.regions.jobs:
        count = max(count, min(len(areas), 4))  # A few areas with many strata still fill a laptop's cores.
    return [list(areas[len(areas) * at // count : len(areas) * (at + 1) // count]) for at in range(count)]


def area_config(config: Config, name: str, last: str | None = None) -> Config:
    """The config of one area's analysis. The backtest's days are chosen for all areas together."""
    assert config.regions
    column, tables = config.regions.column, config.data.tables()
    changes: dict[str, Any] = {
        key: tables[key].model_copy(update={"filter": tables[key].filter | {column: (name,)}})
        for key in tables_by_area(config)
    }
    doubtful = {"doubtful": config.data.cases.doubtful.for_region(name)}
    padding: dict[str, Any] = {}
    if last:
        period = pd.Period(last)
        padding = {"last": period.end_time.date(), "missing_days": "zero", "monthly": period.freqstr == "M"}
    changes["cases"] = changes["cases"].model_copy(update=doubtful | padding)
    backtest = config.backtest.model_copy(update=dict.fromkeys(("as_of", "first", "last", "peers")))
    data = config.data.with_tables(changes)
    return config.model_copy(update={"regions": None, "data": data, "backtest": backtest})
