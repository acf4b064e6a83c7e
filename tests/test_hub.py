"""The exported hub."""

import json
import os
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import hubdata
import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml
from hub_checks import check_forecast, check_target_data
from hubdata.create_target_data_schema import TargetType
from reference import make_config, make_data

from epistrata.core.units import Scale
from epistrata.core.weekly_draws import WeeklyDraws
from epistrata.export.areas_hub import write_areas_hub
from epistrata.export.hub_config import write_hub_config
from epistrata.export.hubverse import write_model_output

DATA = make_data(np.full((42, 2, 3), 5), np.full((2, 3), 9000))


@pytest.fixture
def hub(tmp_path):
    """With the forecasts of two runs, a day apart."""
    for origin in (date(2024, 1, 21), date(2024, 1, 22)):
        draws = np.random.default_rng(1).poisson(5, (14, 30, 2, 3))
        weekly = (
            draws.reshape(2, 7, 30, 2, 3).sum(axis=(1, 4)),
            [origin + timedelta(days) for days in (7, 14)],
        )
        write_model_output(
            draws, DATA, origin, tmp_path / f"model-output/epistrata-E/{origin}-epistrata-E.parquet", weekly
        )
        write_hub_config(tmp_path, make_config(), DATA)
    return tmp_path


def read(hub, name):
    return json.loads((hub / f"hub-config/{name}.json").read_text("utf-8"))


@pytest.fixture
def areas_hub(tmp_path):
    origin, hub = date(2024, 1, 24), tmp_path / "areas"
    ends = tuple(date(2024, 1, 6) + timedelta(weeks=week) for week in range(5))
    forecast = WeeklyDraws(ends, ("all", "all"), np.random.default_rng(1).random((5, 30, 2)), ends[2])
    items = ((model, origin, area, forecast) for model in ("E", "trend") for area in ("06", "all"))
    truth = pd.DataFrame(
        [(area, "all", str(end), 0.5) for area in ("06", "all", "not forecast") for end in ends[:4]],
        columns=["region", "age_group", "date", "observed"],
    )
    write_areas_hub(hub, make_config(), items, truth, "percent", "reconstructed")
    return hub


def test_the_config_meets_the_hubverses_schema(hub, areas_hub):
    if "EPISTRATA_HUBVERSE" not in os.environ:
        pytest.skip("EPISTRATA_HUBVERSE does not name a folder of the hubverse's schemas")
    for name in ("admin", "tasks", "target-data"):
        schema = Path(os.environ["EPISTRATA_HUBVERSE"], f"v6.0.0-{name}-schema.json")
        for folder in (hub, areas_hub):
            jsonschema.validate(read(folder, name), json.loads(schema.read_text("utf-8")))


def test_the_files_meet_the_tasks_and_hubdata_reads_the_target_data(hub, areas_hub):
    for folder in (hub, areas_hub):
        check_forecast(folder, next(folder.glob("model-output/*/*")), step=None)
        check_target_data(folder)
        for kind in TargetType:
            assert len(hubdata.connect_target_data(folder, kind).to_table())


def test_a_hub_of_areas_has_the_weeks_after_the_origin(areas_hub):
    table = hubdata.connect_hub(areas_hub).to_table().to_pandas()
    assert len(table) == 2 * 2 * 2 * (23 + 30)
    assert set(table["location"]) == {"06", "all"}
    assert set(table.query("horizon == 1")["target_end_date"]) == {date(2024, 1, 27)}


def test_a_rate_is_exported_by_week_in_its_unit(tmp_path):
    data, origin = replace(DATA, scale=Scale("per_100k", 100_000)), date(2024, 1, 21)
    path = tmp_path / f"model-output/epistrata-E/{origin}-epistrata-E.parquet"
    write_model_output(
        np.full((7, 30, 2, 3), 5), data, origin, path, (np.full((1, 30, 2), 105), [date(2024, 1, 28)])
    )
    write_hub_config(tmp_path, make_config(), data)
    (task,) = read(tmp_path, "tasks")["rounds"][0]["model_tasks"]
    assert task["target_metadata"][0]["target_units"] == "rate per 100,000 population"
    assert np.allclose(check_forecast(tmp_path, path)["value"].astype(float), 105 / 0.27)
    assert np.allclose(
        pd.read_parquet(tmp_path / "target-data/time-series.parquet")["observation"], 105 / 0.27
    )


def test_every_forecast_has_a_task_a_model_and_an_observation(hub):
    table = hubdata.connect_hub(hub).to_table().to_pandas()
    for task in read(hub, "tasks")["rounds"][0]["model_tasks"]:
        rows = table[table["target"].isin(task["task_ids"]["target"]["optional"])]
        assert rows["origin_date"].nunique() == 2
        for name, allowed in task["task_ids"].items():
            found = {str(value).removesuffix(".0") for value in rows[name].dropna()}
            listed = set(map(str, allowed["optional"] or ()))
            assert found < listed if name == "target_end_date" else found == listed
    metadata = yaml.safe_load((hub / "model-metadata/epistrata-E.yml").read_text())
    jsonschema.validate(metadata, read(hub, "model-metadata-schema"))
    scored = table.merge(
        pd.read_parquet(hub / "target-data/oracle-output.parquet").drop(columns="output_type_id")
    )
    assert len(scored) == len(table)
    assert set(scored.query("target == 'weekly cases' and age_group == 'all'")["oracle_value"]) == {7 * 6 * 5}


def test_hand_edits_stay_unless_the_config_says_otherwise(hub):
    edited = read(hub, "admin") | {"maintainer": "A city", "citation": "Ours", "timezone": "Europe/Paris"}
    (hub / "hub-config/admin.json").write_text(json.dumps(edited | {"schema_version": "an older one"}))
    write_hub_config(hub, make_config(hub={"timezone": "Europe/London"}), DATA)
    assert read(hub, "admin") == edited | {"timezone": "Europe/London"}
