"""All of a hubverse hub but its forecasts: the config, the models' metadata and the target data."""

import json
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from epistrata import __version__
from epistrata.config import Config
from epistrata.dataset import Dataset
from epistrata.errors import InputError
from epistrata.evaluate.settled import settled_counts
from epistrata.evaluate.weekly import QUANTILES, observed_totals
from epistrata.export.hubverse import COLUMNS, SAMPLES, targets
from epistrata.files import long_table, replacing, write_text

_SCHEMAS = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v5.0.0"
_TASK_IDS = COLUMNS.names[:6]
_OBSERVED = ["target", "target_end_date", "age_group", "deprivation"]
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
    """The config's facts, over those in the file, over placeholders."""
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
    admin |= _PLACEHOLDERS | stored
    hub = config.hub
    admin |= hub.model_dump(include={"maintainer", "timezone"}, exclude_none=True)
    contact = {"name": hub.contact_name, "email": hub.contact_email}
    admin["contact"] = admin["contact"] | {key: value for key, value in contact.items() if value}
    if hub.repository:
        owner, name = hub.repository.split("/")
        admin["repository"] = {"host": "github", "owner": owner, "name": name}
    return admin


def _forecast_tasks(hub: Path, further: list[Any]) -> pd.DataFrame:
    """Every task that a file in the hub forecasts, be it from this run or an earlier one."""
    schema = pa.schema(map(COLUMNS.field, _TASK_IDS))
    given = pa.Table.from_pylist([dict(zip(_TASK_IDS, row, strict=True)) for row in further], schema)
    files = sorted(hub.glob("model-output/*/[0-9]*.parquet"))
    tasks = (
        pq.read_table(file, columns=_TASK_IDS, filters=[("output_type_id", "=", "0.5")]) for file in files
    )
    return pa.concat_tables([given, *tasks]).to_pandas().astype({"deprivation": "Int32"}).drop_duplicates()


def _model_task(target: str, tasks: pd.DataFrame) -> dict[str, Any]:
    def values(name: str) -> list[Any] | None:
        found = tasks[name].dropna().drop_duplicates()
        return (sorted(map(str, found)) if name.endswith("date") else found.tolist()) or None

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
        "target_units": "count",
        "target_keys": {"target": target},
        "target_type": "discrete",
        "is_step_ahead": True,
        "time_unit": "week" if is_weekly else "day",
    }
    return {
        "task_ids": {name: {"required": None, "optional": values(name)} for name in _TASK_IDS},
        "output_type": {
            "quantile": {"output_type_id": {"required": list(QUANTILES)}, **common},
            "sample": {"output_type_id_params": sample, **common},
        },
        "target_metadata": [metadata],
    }


def _tasks_config(tasks: pd.DataFrame) -> dict[str, Any]:
    model_tasks = [_model_task(str(target), rows) for target, rows in tasks.groupby("target")]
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
    """Files that are there already stay as they are."""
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


def _observations(data: Dataset, tasks: pd.DataFrame) -> pd.DataFrame:
    """The daily counts, and the totals of the weeks that end on the tasks' weekdays."""
    is_daily, (daily_target, weekly_target) = data.span == 1, targets(data.label)
    daily = long_table(
        data.cases[is_daily],
        "observation",
        target_end_date=data.dates[is_daily],
        age_group=data.age_groups,
        deprivation=data.deprivation,
    )
    weekly = observed_totals(data).rename(columns={"observed": "observation"})
    weekly["target_end_date"] = pd.to_datetime(weekly.pop("date"))
    ends = pd.to_datetime(tasks.loc[tasks["target"] == weekly_target, "target_end_date"])
    weekly = weekly[weekly["target_end_date"].dt.day_of_week.isin(ends.dt.day_of_week)]
    series = pd.concat([daily.assign(target=daily_target), weekly.assign(target=weekly_target)])
    return series.assign(target_end_date=pd.to_datetime(series["target_end_date"]).dt.date).astype(
        {"deprivation": "Int32"}
    )


def _write_target_data(hub: Path, data: Dataset, truth: Dataset, tasks: pd.DataFrame) -> None:
    """All counts as they stand now, and the tasks' counts in `truth` as the oracle's output."""
    series = _observations(data, tasks)
    scored = _observations(truth, tasks).merge(tasks[_OBSERVED].drop_duplicates())
    scored = scored.rename(columns={"observation": "oracle_value"})
    oracle = pd.concat(
        scored.assign(output_type=kind, output_type_id=None) for kind in ("quantile", "sample")
    )
    for name, table, columns, value in (
        ("time-series", series, _OBSERVED, "observation"),
        ("oracle-output", oracle, [*_OBSERVED, "output_type", "output_type_id"], "oracle_value"),
    ):
        schema = pa.schema([*map(COLUMNS.field, columns), (value, pa.float64())])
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
    """Make a hub of the forecasts under `hub`/model-output, and of daily ones to come from `origins`.

    `truth` has the counts to score against. By default they are those that have settled.
    """
    path = hub / "hub-config/admin.json"
    _write_json(_admin(path, config), path)
    _write_metadata(hub)
    rows = [
        (origin, targets(data.label)[0], day, origin + timedelta(day), age, int(group))
        for origin, day, age, group in product(
            origins, range(1, 7 * weeks + 1), data.age_groups, data.deprivation
        )
    ]
    tasks = _forecast_tasks(hub, rows)
    _write_json(_tasks_config(tasks), hub / "hub-config/tasks.json")
    _write_target_data(hub, data, truth or settled_counts(data, config), tasks)
