"""The analyses that `regions` asks for."""

import contextlib
from datetime import date
from pathlib import Path
from typing import NamedTuple

from epistrata.config import Config
from epistrata.errors import InputError
from epistrata.figures.catalog import slug
from epistrata.files import digest
from epistrata.models.registry import NOWCAST, get_model
from epistrata.planning.inputs import read_checked
from epistrata.planning.keys import checksum
from epistrata.tidy.by_area import rows_by_area
from epistrata.tidy.cases import CaseTable
from epistrata.tidy.findings import Findings
from epistrata.tidy.prepare import describe


class Area(NamedTuple):
    name: str
    key: str  # changes with the area's own rows, and with the other tables
    last: str | None  # the last day of all areas' cases, if a day without rows has no cases
    fault: str | None  # why it cannot be analysed, if that is known already


def folder_of(name: str) -> str:
    return f"regions/{slug(name or 'unnamed')}"


def _shared_last_day(config: Config) -> date | None:
    """In a line list, an area whose rows stop early has had no cases since."""
    spec = config.data.cases
    if (
        spec.last
        or spec.weekly
        or spec.cumulative
        or spec.columns.report_date
        or spec.missing_days in ("unreported", "in_next_row")
    ):
        return None
    whole = spec.model_copy(update={"drop_last_days": 0, "find_totals": False})
    with contextlib.suppress(InputError):  # Each area's own job names its faults.
        cases = CaseTable(
            config.data.model_copy(update={"cases": whole, "deprivation_groups": 1}), None, Findings()
        )
        if spec.missing_days or "count" not in cases.table.labels:
            return date.fromordinal(int(cases.table.values["day"].max()))
    return None


def find_areas(config: Config) -> dict[str, Area]:
    """By their folders under the results."""
    assert config.regions and config.data.population
    models = [get_model(name) for name in config.models or () if name != NOWCAST]
    if not any(get_model(name).describes_window for model in models for name in model.fits):
        raise InputError("models: regions are ranked by growth, which needs E or the ensemble.")
    column, tables = config.regions.column, config.data.tables()
    cases, people = (rows_by_area(tables[key], f"data.{key}", column) for key in ("cases", "population"))
    for key, entries in config.data.cases.doubtful:
        for entry in entries:
            if entry.region is not None and entry.region.casefold() not in cases:
                raise InputError(f"data.cases.doubtful.{key}: the cases have no area {entry.region!r}.")
    others = [
        checksum(Path(table.file)) for key, table in tables.items() if key not in ("cases", "population")
    ]
    last, areas = _shared_last_day(config), {}
    for area, rows in (people | cases).items():
        fault = None
        if not area:
            fault = f"{rows.count_of_rows:,} rows have nothing in the column {column!r}."
        elif area not in cases or area not in people:
            fault = (
                f"{Path(tables['population' if area in cases else 'cases'].file).name} has no rows for it."
            )
        key = digest(cases.get(area), people.get(area), others, last)
        areas[folder_of(rows.name)] = Area(rows.name, key, str(last) if last else None, fault)
    return areas


def area_config(config: Config, name: str, last: str | None = None) -> Config:
    """The config of one area's analysis."""
    assert config.regions and config.data.population
    column = config.regions.column
    changes = {
        key: table.model_copy(update={"filter": table.filter | {column: (name,)}})
        for key, table in (("cases", config.data.cases), ("population", config.data.population))
    }
    doubtful = config.data.cases.doubtful.for_region(name)
    changes["cases"] = changes["cases"].model_copy(update={"doubtful": doubtful})
    if last:
        changes["cases"] = changes["cases"].model_copy(
            update={"last": date.fromisoformat(last), "missing_days": "zero"}
        )
    return config.model_copy(update={"regions": None, "data": config.data.model_copy(update=changes)})


def describe_areas(config: Config) -> str:
    """The areas, what is read for the first of them, and the cautions about the others' counts."""
    areas = find_areas(config).values()
    lines = [f"{len(areas):,} areas: {'; '.join(area.name for area in areas)}."]
    lines += [f"Warning: {area.name or 'No name'}: {area.fault}" for area in areas if area.fault]
    summaries, errors = {}, []
    for area in [area for area in areas if not area.fault]:
        try:
            summaries[area.name] = read_checked(area_config(config, area.name, area.last))[1]
        except InputError as error:
            errors.append(error)
            lines.append(f"Warning: {area.name}: {error}")
    if errors and not summaries:
        raise errors[0]
    for name in list(summaries)[:1]:
        lines += [f"The first, {name}:", describe(summaries.pop(name))]
    for name, summary in summaries.items():
        lines += [f"Warning: {name}: {caution['text']}" for caution in summary["cautions"]]
    return "\n".join(lines)
