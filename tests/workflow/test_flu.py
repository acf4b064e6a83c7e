"""The flu tutorial's commands, on three of its areas, and a submission without regions."""

import os
import shutil
from pathlib import Path

import pytest
import yaml
from hub_checks import check_forecast

ROOT = Path(__file__).parents[2]
FILE = "submission/model-output/demo-strata/2025-01-11-demo-strata.csv"


@pytest.fixture
def settings(tmp_path, epistrata):
    if not (hubs := os.environ.get("EPISTRATA_HUBVERSE")):
        pytest.skip("EPISTRATA_HUBVERSE does not name the hubs' files")
    epistrata("download", "flu", "results/flu/flusight", cwd=tmp_path, EPISTRATA_SOURCES=f"{hubs}/flusight")
    shutil.copytree(ROOT / "config", tmp_path / "config")
    return yaml.safe_load((ROOT / "config/flu.yaml").read_text("utf-8"))


def submitted(settings, folder, epistrata, *targets):
    (folder / "config/flu.yaml").write_text(yaml.safe_dump(settings))
    epistrata("run", "config/flu.yaml", *targets, cwd=folder)
    table = check_forecast(folder / "results/flu/flusight", folder / "results/flu" / FILE)
    assert set(table["horizon"]) == {"0", "1", "2", "3"} and table["value"].str.isdigit().all()
    medians = table.query("output_type_id == '0.5' and horizon == '0'")
    return dict(zip(medians["location"], medians["value"].astype(float), strict=True))


def test_the_tutorial_gives_an_overview_and_a_valid_file(settings, tmp_path, epistrata):
    settings["data"]["cases"]["filter"] = {"location_name": ["US", "California", "Vermont"]}
    this_week = submitted(settings, tmp_path, epistrata, "forecast", "submit")
    assert set(this_week) == {"US", "06", "50"}
    assert this_week["50"] < this_week["06"] < this_week["US"]
    assert "California" in (tmp_path / "results/flu/report.html").read_text("utf-8")


def test_one_area_is_submitted_from_what_was_known_by_the_deadline(settings, tmp_path, epistrata):
    del settings["regions"], settings["data"]["cases"]["last"]
    chosen = {"filter": {"location": "06"}}
    settings["data"]["cases"] |= chosen
    settings["data"]["population"] = {"file": settings["data"]["population"], **chosen}
    settings["hub"]["submit"]["location"] = "California"
    assert list(submitted(settings, tmp_path, epistrata, "submit")) == ["06"]
    assert "cases to 2025-01-04" in (tmp_path / "results/flu/submission/notes.txt").read_text("utf-8")
