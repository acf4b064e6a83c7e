"""All of a hubverse hub but its forecasts: the config, the models' metadata and the target data."""

import json
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from epistrata import __version__
from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.files import long_table, replacing, write_text
from epistrata.evaluate.settled import settled_counts
from epistrata.evaluate.weekly import QUANTILES
from epistrata.export.hubverse import MEASURES, SAMPLES, columns_for, targets
from epistrata.summarise.growth import ALL_AGES

_SCHEMAS = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0"
_OUTPUT = ("output_type", "output_type_id", "value")
_FEWEST_DRAWS = 20
_PLACEHOLDERS: dict[str, Any] = {
    "maintainer": "Not given",
    "contact": {"name": "Not given", "email": "not-given@example.invalid"},
    "repository": {"host": "github", "owner": "not-given", "name": "not-given"},
    "timezone": "Atlantic/Reykjavik",  # which is on UTC all year
}
_METADATA = ("team_name", "team_abbr", "model_name", "model_abbr", "model_version", "methods")


def _write_json(contents: dict[str, Any], path: Path) -> None:
    write_text(json.dumps(contents, indent=2, ensure_ascii=False) + "\n", path)


def _admin(path: Path, config: Config) -> dict[str, Any]:
    """The contents of admin.json. The config overrides the existing file, which overrides placeholders."""
    try:
        stored = json.loads(path.read_bytes()) if path.exists() else {}
    except ValueError as error:
        raise InputError(f"{path}: is not valid JSON ({error}). Correct it, or delete it.") from None
    if stored.get("timezone") == "UTC":  # as release 0.1.0 wrote it
        del stored["timezone"]
    admin: dict[str, Any] = {
        "schema_version": f"{_SCHEMAS}/admin-schema.json",
        "name": config.name,
        "file_format": ["parquet"],
    }
    stored.pop("schema_version", None)  # All of a hub's config must have the same version.
    admin |= _PLACEHOLDERS | stored
    hub = config.hub
    admin |= hub.model_dump(include={"maintainer", "timezone"}, exclude_none=True)
    contact = {"name": hub.contact_name, "email": hub.contact_email}
    admin["contact"] = admin["contact"] | {key: value for key, value in contact.items() if value}
    if hub.repository:
        owner, name = hub.repository.split("/")
        admin["repository"] = {"host": "github", "owner": owner, "name": name}
    return admin


def forecast_tasks(hub: Path, columns: pa.Schema, further: Sequence[Any] = ()) -> pd.DataFrame:
    """The tasks in `further` and in every hub file with these columns, from this run or an earlier one."""
    ids = [name for name in columns.names if name not in _OUTPUT]
    schema = pa.schema(map(columns.field, ids))
    tasks = pa.Table.from_pylist([dict(zip(ids, row, strict=True)) for row in further], schema)
    files = sorted(hub.glob("model-output/*/[0-9]*.parquet"))
    in_files = (
        pq.read_table(file, columns=ids, filters=[("output_type_id", "=", "0.5")])
        for file in files
        if pq.read_schema(file).names == columns.names
    )
    table = pa.concat_tables([tasks, *in_files]).to_pandas(types_mapper={pa.int32(): pd.Int32Dtype()}.get)
    return table.drop_duplicates()


def _model_task(target: str, tasks: pd.DataFrame, observed: pd.Series) -> dict[str, Any]:
    """One target's entry in tasks.json. Hubverse checks need it to list the `observed` dates too."""

    def values(name: str) -> list[Any] | None:
        distinct = tasks[name].dropna().drop_duplicates().tolist()
        if name == "target_end_date":
            distinct = {*distinct, *observed.unique()}
        return (sorted(map(str, distinct)) if name.endswith("date") else distinct) or None

    units = dict(MEASURES.values())[target.split()[-1]]
    is_weekly = target.startswith("weekly")
    common = {"is_required": True, "value": {"type": "double", "minimum": 0}}
    sample = {
        "type": "character",
        "max_length": len(str(2 * SAMPLES)),
        "min_samples_per_task": _FEWEST_DRAWS,
        "max_samples_per_task": SAMPLES,
        "compound_taskid_set": ["origin_date", "target"],
    }
    metadata = {
        "target_id": target,
        "target_name": target.capitalize() if is_weekly else f"Daily {target}",
        "target_units": units,
        "target_keys": {"target": target},
        "target_type": "discrete" if units == "count" else "continuous",
        "is_step_ahead": True,
        "time_unit": "week" if is_weekly else "day",
    }
    return {
        "task_ids": {name: {"required": None, "optional": values(name)} for name in tasks},
        "output_type": {
            "quantile": {"output_type_id": {"required": list(QUANTILES)}, **common},
            "sample": {"output_type_id_params": sample, **common},
        },
        "target_metadata": [metadata],
    }


def _tasks_config(tasks: pd.DataFrame, series: pd.DataFrame) -> dict[str, Any]:
    model_tasks = [
        _model_task(str(target), rows, series.loc[series["target"] == target, "target_end_date"])
        for target, rows in tasks.groupby("target")
    ]
    for task in model_tasks:  # The tasks of one round must list the same round ids.
        task["task_ids"]["origin_date"]["optional"] = sorted(map(str, tasks["origin_date"].unique()))
    rounds = {
        "round_id_from_variable": True,
        "round_id": "origin_date",
        "model_tasks": model_tasks,
        "submissions_due": {"relative_to": "origin_date", "start": 0, "end": 1},
    }
    return {
        "schema_version": f"{_SCHEMAS}/tasks-schema.json",
        "rounds": [rounds],
        "output_type_id_datatype": "character",
        "derived_task_ids": ["target_end_date"],
    }


def _write_metadata(hub: Path) -> None:
    """Write the metadata schema and each model's metadata, without overwriting existing files."""
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "Model metadata",
        "type": "object",
        "properties": {name: {"type": "string"} for name in _METADATA},
        "required": ["team_abbr", "model_abbr"],
    }
    if not (path := hub / "hub-config/model-metadata-schema.json").exists():
        _write_json(schema, path)
    for folder in hub.glob("model-output/epistrata-*"):
        model = folder.name.removeprefix("epistrata-")
        facts = "epistrata", "epistrata", model, model, __version__, "See docs/forecasts.md in epistrata."
        if not (path := hub / "model-metadata" / f"{folder.name}.yml").exists():
            write_text(yaml.safe_dump(dict(zip(_METADATA, facts, strict=True)), sort_keys=False), path)


def _observations(data: Dataset) -> pd.DataFrame:
    """The daily counts, and the totals (in the table's unit) of every fully reported seven-day window."""
    daily_target, weekly_target = targets(data.label, data.scale.unit)
    one_day = data.span == 1
    daily = long_table(data.cases[one_day], "observation", target_end_date=data.dates[one_day], **data.strata)
    is_whole = (pd.Series(data.span).rolling(7).sum().to_numpy() == 7) & (data.span > 0)
    totals = np.asarray(pd.DataFrame(data.cases.sum(axis=2)).rolling(7).sum())[is_whole]
    ages = list(dict.fromkeys([*data.age_groups, ALL_AGES]))
    in_unit = data.in_unit(totals)[:, : len(ages)]
    weekly = long_table(in_unit, "observation", target_end_date=data.dates[is_whole], age_group=ages)
    series = pd.concat([daily.assign(target=daily_target), weekly.assign(target=weekly_target)])
    series = series.assign(target_end_date=pd.to_datetime(series["target_end_date"]).dt.date)
    return series.astype({data.group_column: "str" if data.group_names else "Int32"})


def _of_tasks(series: pd.DataFrame, tasks: pd.DataFrame, unit: list[str]) -> pd.DataFrame:
    """The observations of the forecast groups. Weekly totals must end on a weekday that a task ends on."""
    groups = [name for name in unit if name != "target_end_date"]
    series = series.dropna(subset="observation").merge(tasks[groups].drop_duplicates())
    weekly = tasks.loc[tasks["target"].str.startswith("weekly"), "target_end_date"]
    weekdays = {day.weekday() for day in weekly.unique()}
    days = [day for day in series["target_end_date"].unique() if day.weekday() in weekdays]
    return series[~series["target"].str.startswith("weekly") | series["target_end_date"].isin(days)]


def write_hub(
    hub: Path,
    config: Config,
    columns: pa.Schema,
    tasks: pd.DataFrame,
    series: pd.DataFrame,
    truth: pd.DataFrame,
) -> None:
    """Write the config and metadata for `tasks`, `series` as time series, and `truth` as oracle output."""
    path = hub / "hub-config/admin.json"
    _write_json(_admin(path, config), path)
    _write_metadata(hub)
    unit = [name for name in tasks if name not in ("origin_date", "horizon")]
    series = _of_tasks(series, tasks, unit)
    _write_json(_tasks_config(tasks, series), hub / "hub-config/tasks.json")
    description = {
        "schema_version": f"{_SCHEMAS}/target-data-schema.json",
        "observable_unit": unit,
        "date_col": "target_end_date",
        "versioned": False,
        "oracle-output": {"has_output_type_ids": True},
    }
    _write_json(description, hub / "hub-config/target-data.json")
    scored = truth.dropna(subset="observation").merge(tasks[unit].drop_duplicates())
    scored = scored.rename(columns={"observation": "oracle_value"})
    oracle = pd.concat(
        scored.assign(output_type=kind, output_type_id=None) for kind in ("quantile", "sample")
    )
    for name, table, names, value in (
        ("time-series", series, unit, "observation"),
        ("oracle-output", oracle, [*unit, "output_type", "output_type_id"], "oracle_value"),
    ):
        schema = pa.schema([*map(columns.field, names), (value, pa.float64())])
        with replacing(hub / "target-data" / f"{name}.parquet") as scratch:
            table.to_parquet(scratch, index=False, schema=schema)


def write_hub_config(
    hub: Path,
    config: Config,
    data: Dataset,
    origins: Sequence[date] = (),
    weeks: int = 0,
    truth: Dataset | None = None,
) -> None:
    """Make a hub of the forecasts under `hub`/model-output, and of daily ones yet to be made at `origins`.

    `truth` has the counts to score against. By default they are those that are no longer being revised.
    """
    daily_origins = origins if data.scale.unit == "count" else ()
    cells = product(daily_origins, range(1, 7 * weeks + 1), data.age_groups, data.groups)
    target = targets(data.label)[0]
    rows = [(origin, target, day, origin + timedelta(day), age, group) for origin, day, age, group in cells]
    settled = _observations(truth or settled_counts(data, config))
    columns = columns_for(data)
    write_hub(hub, config, columns, forecast_tasks(hub, columns, rows), _observations(data), settled)
