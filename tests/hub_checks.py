"""The hubverse's rules for a hub's files, written apart from the code that makes those files."""

import json
from itertools import product
from pathlib import Path

import jsonschema
import pandas as pd
import pyarrow.parquet as pq
import yaml

OUTPUT = ["output_type", "output_type_id"]


def config_of(hub, name):
    return json.loads(Path(hub, f"hub-config/{name}.json").read_text("utf-8"))


def texts(values, *kinds):
    return {str(value) for kind in kinds or ("required", "optional") for value in values.get(kind) or ()}


def as_text(path):
    if path.suffix == ".csv":
        return pd.read_csv(path, dtype=str, keep_default_na=False)
    table = pq.read_table(path)
    return pd.DataFrame(
        {name: table[name].cast("string").fill_null("NA").to_pandas() for name in table.schema.names}
    )


def _round_of(hub, name):
    for entry in config_of(hub, "tasks")["rounds"]:
        ids = {entry["round_id"]}
        if entry["round_id_from_variable"]:
            ids = set().union(*(texts(task["task_ids"][entry["round_id"]]) for task in entry["model_tasks"]))
        if name in ids:
            return entry
    raise AssertionError(f"no round {name}")


def _check_samples(rows, ids, params):
    assert (
        rows.groupby(ids).size().between(params["min_samples_per_task"], params["max_samples_per_task"]).all()
    )
    assert rows.groupby(ids).size().nunique() == 1
    labels = rows["output_type_id"]
    assert params["type"] == "character" or labels.str.fullmatch(r"\d+").all()
    assert labels.str.len().max() <= params.get("max_length", 99)
    if compound := params.get("compound_taskid_set"):
        assert (rows.groupby("output_type_id")[compound].nunique() == 1).all(axis=None)
    within = [name for name in ids if name not in (compound or ())]
    assert (rows.groupby("output_type_id").size() == len(rows.drop_duplicates(within or ids[:1]))).all()


def _check_output(rows, ids, kind, output):
    rule, values = output["value"], rows["value"].astype(float)
    assert values.between(rule.get("minimum", -1e99), rule.get("maximum", 1e99)).all()
    assert rule["type"] != "integer" or (values % 1 == 0).all()
    if kind == "sample":
        _check_samples(rows, ids, output["output_type_id_params"])
    elif kind in ("mean", "median"):
        assert set(rows["output_type_id"]) == {"NA"}
    else:
        levels = rows.assign(level=rows["output_type_id"].astype(float), value=values).sort_values("level")
        assert set(rows["output_type_id"]) <= texts(output["output_type_id"])
        needed = texts(output["output_type_id"], "required")
        assert (
            rows.assign(n=rows["output_type_id"].isin(needed)).groupby(ids)["n"].sum() == len(needed)
        ).all()
        assert (levels.groupby(ids)["value"].diff().dropna() >= 0).all()


def _check_task(rows, task):
    ids = list(task["task_ids"])
    free = [name for name in ids if name != "target_end_date"]
    given = set(map(tuple, rows[free].drop_duplicates().to_numpy()))
    needed = [texts(task["task_ids"][name], "required") for name in free]
    for cell in given:
        assert set(product(*({value, *more} for value, more in zip(cell, needed, strict=True)))) <= given
    assert set(rows["output_type"]) <= set(task["output_type"])
    for kind, output in task["output_type"].items():
        own = rows[rows["output_type"] == kind]
        by_ids = output.get("output_type_id_params", {}).get("is_required") or output.get(
            "output_type_id", {}
        ).get("required")
        if output.get("is_required", by_ids):
            assert len(own.drop_duplicates(ids)) == len(given)
        if len(own):
            _check_output(own, ids, kind, output)


def check_forecast(hub, path, shift=0, step=7):
    """The file's rows as text. Horizon 0 ends `shift` days after the origin, and the next `step` days
    later."""
    model = path.parent.name
    name = path.stem.removesuffix(f"-{model}")
    entry, table = _round_of(hub, name), as_text(path)
    assert path.suffix[1:] in entry.get("file_format", config_of(hub, "admin")["file_format"])
    ids = {one for task in entry["model_tasks"] for one in task["task_ids"]}
    assert set(table) == {*ids, *OUTPUT, "value"}
    assert not table.duplicated([*ids, *OUTPUT]).any()
    assert not entry["round_id_from_variable"] or set(table[entry["round_id"]]) == {name}
    placed, samples = pd.Series(0, table.index), []
    for task in entry["model_tasks"]:
        fits = table["output_type"].isin(list(task["output_type"]))
        for one, values in task["task_ids"].items():
            fits &= table[one].isin(texts(values) or {"NA"})
        placed += fits
        if fits.any():
            _check_task(table[fits], task)
            samples += list(table[fits].query("output_type == 'sample'")["output_type_id"].unique())
    assert (placed == 1).all()
    assert len(samples) == len(set(samples))
    if step and {"horizon", "target_end_date"} <= ids:
        origin = table["reference_date" if "reference_date" in ids else "origin_date"]
        days = (pd.to_datetime(table["target_end_date"]) - pd.to_datetime(origin)).dt.days
        assert (days == shift + step * table["horizon"].astype(int)).all()
    metadata = yaml.safe_load((path.parents[2] / f"model-metadata/{model}.yml").read_text("utf-8"))
    jsonschema.validate(
        metadata, config_of(hub, "model-metadata-schema"), format_checker=jsonschema.FormatChecker()
    )
    assert f"{metadata['team_abbr']}-{metadata['model_abbr']}" == model
    return table


def check_target_data(hub):
    """The columns are those that target-data.json names, and each row is in some task, date and all."""
    unit = config_of(hub, "target-data")["observable_unit"]
    tasks = [task["task_ids"] for entry in config_of(hub, "tasks")["rounds"] for task in entry["model_tasks"]]
    for name, keys, value in (
        ("time-series", unit, "observation"),
        ("oracle-output", [*unit, *OUTPUT], "oracle_value"),
    ):
        table = as_text(hub / f"target-data/{name}.parquet")
        assert set(table) == {*keys, value}
        assert len(table) and not table.duplicated(keys).any()
        fits = [
            table[unit].isin({one: texts(ids[one]) or {"NA"} for one in unit}).all(axis=1) for ids in tasks
        ]
        assert (sum(fits) == 1).all()
