"""One round's forecast, and the model's metadata, as a hubverse hub takes them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from epistrata.core.errors import InputError
from epistrata.core.files import replacing, write_text
from epistrata.core.units import Unit
from epistrata.core.weekly_draws import WeeklyDraws
from epistrata.export.hub_cells import acceptable, alike, compound_columns, fill_cells, without_certain_weeks
from epistrata.export.hub_locations import TOLERANCE, match_areas
from epistrata.export.hub_metadata import model_metadata
from epistrata.export.hub_outputs import output_rows, sample_range
from epistrata.export.hub_round import Round
from epistrata.export.hub_task import HubTask, is_required
from epistrata.tidy.shapes.hub_files import listing, required

_KEY = "hub.submit"
_TYPES = {"character": pa.string(), "double": pa.float64(), "integer": pa.int32(), "Date": pa.date32()}
# Patterns in a hub's target_units, and the unit that each means. The first match is used.
_UNITS = {
    r"100[ ,.']?000(?![ ,.']?0)|100 ?k\b": "per_100k",
    r"percent|per cent|\bpct\b|%|\bper 100(?![ ,.']?\d)": "percent",
    r"proportion|fraction|\bshare\b|\bprop\b": "proportion",
    r"(\bper|/) ?(\d|million|thousand|capita)": "another rate",
    r"\brates?\b": "a rate",
    r"count|number|cases|admissions|hospitali[sz]ations|visits|deaths|people|persons": "count",
}


def check_unit(hub_round: Round, unit: Unit) -> list[str]:
    """Refuse a unit that contradicts the target's. Returns a note if the hub's words do not settle it."""
    target = hub_round.tasks[0].target
    words = str(target.get("target_units", ""))
    hub_unit = next((name for pattern, name in _UNITS.items() if re.search(pattern, words.casefold())), None)
    if hub_unit == unit:
        return []
    if hub_unit is None or (hub_unit == "a rate" and unit != "count"):
        return [f"The hub's unit is {words!r}, and the forecast's is {unit}. Check that they are the same."]
    raise InputError(
        f"{hub_round.tasks_file}: the unit of {target['target_id']!r} is {words!r}, and that of the cases is "
        f"{unit}. Give the cases in the hub's unit and set data.cases.unit, or change {_KEY}.target."
    )


def _is_sum_of(total: WeeklyDraws, parts: list[WeeklyDraws]) -> bool:
    """Whether the last week's mean total exceeds the sum of the `parts` by at most TOLERANCE."""
    summed = sum(part.values[-1, :, -1].mean() for part in parts)
    return bool(total.values[-1, :, -1].mean() <= (1 + TOLERANCE) * summed)


def _by_location(
    hub_round: Round,
    forecasts: Mapping[str, WeeklyDraws],
    total: WeeklyDraws | None,
    unit: Unit,
    notes: list[str],
) -> dict[str, WeeklyDraws]:
    locations, settings = hub_round.locations, hub_round.settings
    if not locations.codes:
        return {}
    areas = match_areas(forecasts, locations, settings)
    series = {code: forecasts[area] for code, area in areas.items()}
    if lacking := [area for area in forecasts if area not in areas.values()]:
        notes.append(
            f"The hub has no location for the areas {listing(lacking)}. {_KEY}.locations can name one."
        )
    whole = locations.find(settings.total) if settings.total else locations.whole
    if total and whole and whole not in series and "" not in forecasts:
        is_sum = not lacking or (unit == "count" and _is_sum_of(total, list(series.values())))
        if settings.total or (locations.make_up_whole(series) and is_sum):
            series[whole] = total
            notes.append(f"The location {whole!r} is the total over the run's {len(forecasts)} areas.")
        else:
            notes.append(
                f"The location {whole!r} is left out, since the run's areas are not the hub's parts of it. "
                f"To submit their total all the same, set {_KEY}.total."
            )
    if not series:
        raise InputError(
            f"{hub_round.tasks_file}: has the locations {listing(locations.codes)}, and the run has the "
            f"areas {listing(forecasts)}. Match them with {_KEY}.locations or {_KEY}.total."
        )
    return series


def _note_gaps(task: HubTask, cells: pd.DataFrame, offered: list[Any], notes: list[str]) -> None:
    """Say which optional values the file lacks."""
    wanted = {name: task.allowed(name) for name in (task.location_id, task.age_id) if name}
    wanted[task.week_id] = [week[task.week_id] for week in task.weeks.values()]
    for name, values in wanted.items():
        given = set(cells[name])
        if absent := [value for value in values if value not in given]:
            notes.append(f"The file has no forecast for the optional {name} {listing(absent)}.")
    if task.location_id:
        sizes = cells[task.location_id].value_counts()
        if short := [code for code in offered if sizes.get(code, 0) < sizes.max()]:
            notes.append(f"Weeks that were not reported leave gaps for {task.location_id} {listing(short)}.")


def _task_rows(
    hub_round: Round,
    task: HubTask,
    series: Mapping[Any, WeeklyDraws],
    unit: Unit,
    has_nowcast: bool,
    first_id: int,
    notes: list[str],
) -> list[pd.DataFrame]:
    outputs = task.outputs
    needs_samples = "sample" in outputs and (is_required(outputs["sample"]) or len(outputs) == 1)
    cells, draws, is_reported = fill_cells(hub_round, task, series, unit)
    # Report dates give no nowcast if, for instance, they are all of one release.
    is_certain = is_reported & (not has_nowcast or not np.ptp(draws[is_reported], axis=1).any())
    cells = acceptable(hub_round, task, cells, needs_samples)
    _note_gaps(task, cells, list(series), notes)
    cells = without_certain_weeks(task, cells, is_certain, notes)
    if cells.empty:
        return []
    cells = acceptable(hub_round, task, cells, needs_samples)
    compound, parts = compound_columns(task, cells), []
    for kind, output in outputs.items():
        chosen = alike(cells, compound) if kind == "sample" else cells
        if kind == "sample":
            fewest, problem = sample_range(output)[0], ""
            if draws.shape[1] < fewest:
                problem = (
                    f"{fewest} samples, and the forecast has {draws.shape[1]} draws. Raise forecast.draws."
                )
            elif chosen.empty:
                problem = "samples that all cover the same weeks and groups. Fill the gaps in data.cases."
            if problem and needs_samples:
                raise InputError(f"{hub_round.tasks_file}: requires {problem}")
            if problem:
                notes.append(f"The optional samples are left out. The hub takes {problem}")
                continue
            if len(chosen) < len(cells):
                notes.append("The samples cover only the weeks and groups that every location has.")
        rows, clipped = output_rows(
            chosen, draws[chosen.index], kind, output, compound, first_id, unit == "count"
        )
        if clipped:
            notes.append(f"{clipped:,} {kind} values lay beyond the hub's bounds, and were set to them.")
        longest = output.get("output_type_id_params", {}).get("max_length")
        if longest and len(str(rows["output_type_id"].max())) > longest:
            raise InputError(
                f"{hub_round.tasks_file}: sample ids of {longest} characters are too short for all of the "
                f"run's areas. Choose fewer with data.cases.filter."
            )
        parts.append(rows.assign(**task.fixed))
    return parts


def _text(label: Any) -> str:
    """A label as text. The hubverse's checks expect 1.0 to be written as "1"."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _typed(column: pd.Series, kind: str) -> pa.Array:
    codes, labels = pd.factorize(column)
    if kind in ("character", "Date"):
        texts = [None if label == "NA" and kind == "Date" else _text(label) for label in labels]
        values = pa.array(texts, pa.string())
    else:
        values = pa.array([None if label == "NA" else float(label) for label in labels], pa.float64())
    return values.cast(_TYPES[kind]).take(pa.array(codes, mask=codes < 0))


def _write_rows(rows: pd.DataFrame, hub_round: Round, path: Path) -> None:
    rows = rows.reindex(columns=list(hub_round.columns))
    table = pa.table({name: _typed(rows[name], kind) for name, kind in hub_round.columns.items()})
    with replacing(path) as scratch:
        if hub_round.file_format == "parquet":
            pq.write_table(table, scratch)
        elif hub_round.file_format == "arrow":
            with pa.ipc.new_file(str(scratch), table.schema) as writer:
                writer.write_table(table)
        else:  # As text, so that whole numbers have no decimals.
            text = table.cast(pa.schema(dict.fromkeys(table.column_names, pa.string()))).to_pandas()
            text.to_csv(scratch, index=False, na_rep="NA", lineterminator="\n")


def write_submission(
    round: Round,
    forecasts: Mapping[str, WeeklyDraws],
    total: WeeklyDraws | None,
    unit: Unit,
    label: str,
    folder: Path,
    model: str | None = None,
    has_nowcast: bool = True,
) -> list[str]:
    """Write `round.output_file` and `round.metadata_file` in `folder`, and return notes for the user.

    `forecasts` is by area, with the one key "" in a run without regions, and `total` is their sum. Draws are
    aligned across all of them. `model` is epistrata's name for the model, for the metadata. `has_nowcast` is
    whether the cases have report dates or a stated completeness.
    """
    notes = [*check_unit(round, unit), *round.notes]
    by_location = _by_location(round, forecasts, total, unit, notes)
    parts: list[pd.DataFrame] = []
    for task in round.tasks:
        codes = task.allowed(task.location_id)
        series = {code: by_location[str(code)] for code in codes if str(code) in by_location}
        if task.location_id is None:
            everyone = next(iter(forecasts.values())) if len(forecasts) == 1 else total
            if everyone is None:
                raise InputError(
                    f"{round.tasks_file}: has no locations, and the areas have no total. Remove regions."
                )
            series = {None: everyone}
        elif not series:
            if needed := required(task.ids[task.location_id]):
                raise InputError(
                    f"{round.tasks_file}: requires {task.location_id} {listing(needed)}, which the forecast "
                    f"lacks. Add them to the cases, or match them with {_KEY}.locations."
                )
            continue
        samples = [part for part in parts if part["output_type"].iloc[0] == "sample"]
        first_id = 1 + sum(part["output_type_id"].nunique() for part in samples)  # No id may be in two tasks.
        parts += _task_rows(round, task, series, unit, has_nowcast, first_id, notes)
    if not parts:
        raise InputError(
            f"{round.tasks_file}: every week of round {round.id} is reported already, so there is nothing to "
            "forecast. Set data.cases.last to the last date that had been published by the round's deadline."
        )
    metadata, unknown = model_metadata(round.settings, round.metadata_file, label, model)
    if unknown:
        shown = [f"{name} ({metadata[name]})" if name == "license" else name for name in unknown]
        notes.append(
            f"The model's metadata has placeholders for {', '.join(shown)}. Before you submit, give them "
            f"under {_KEY}.metadata."
        )
    if label != "observed":
        notes.insert(
            0, f"The cases are {label}, not observed. Do not submit this as a forecast of real cases."
        )
    _write_rows(pd.concat(parts, ignore_index=True), round, folder / round.output_file)
    write_text(yaml.safe_dump(metadata, sort_keys=False, allow_unicode=True), folder / round.metadata_file)
    return list(dict.fromkeys(notes))
