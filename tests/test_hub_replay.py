"""What a submission uses of the cases, and what its notes say of that."""

import json
import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hub_checks import check_forecast

from epistrata import api
from epistrata.core.tidy_files import write_dataset
from epistrata.steps.context import Analysis
from epistrata.steps.submit_step import submit_forecast

ROUND = date(2024, 12, 7)  # a Saturday, on which the week with horizon 0 ends
WEEKS = pd.date_range("2024-03-02", "2025-02-01", freq="7D")
COUNTS = np.random.default_rng(1).negative_binomial(100, 100 / (100 + 900), len(WEEKS))


def write_hub(folder, closes):
    ids = {
        "reference_date": [str(ROUND)],
        "horizon": [-1, 0, 1, 2],
        "target_end_date": ["2024-11-30", "2024-12-07", "2024-12-14", "2024-12-21"],
    }
    quantile = {"output_type_id": {"required": [0.05, 0.5, 0.95]}, "value": {"type": "double", "minimum": 0}}
    task = {
        "task_ids": {name: {"required": None, "optional": values} for name, values in ids.items()},
        "output_type": {"quantile": quantile},
        "target_metadata": [{"target_id": "admissions", "target_units": "count", "target_keys": None}],
    }
    entry = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [task]}
    entry["submissions_due"] = {"relative_to": "reference_date", "start": -6, "end": closes}
    files = {"tasks": {"rounds": [entry]}, "admin": {"file_format": ["csv"]}, "model-metadata-schema": {}}
    (folder / "hub-config").mkdir(parents=True, exist_ok=True)
    for name, contents in files.items():
        (folder / f"hub-config/{name}.json").write_text(json.dumps(contents))


def releases():
    """Four days after a week ends, about 80% of its cases are published, and the rest a week later."""
    first = np.random.default_rng(2).binomial(COUNTS, 0.8)
    return pd.concat(
        pd.DataFrame({"date": WEEKS, "report_date": WEEKS + pd.Timedelta(days=delay), "cases": cases})
        for delay, cases in ((4, first), (11, COUNTS - first))
    )


@pytest.fixture
def submit(tmp_path):
    def run(table, closes=-3, model="trend", cases=None, **settings):
        """The file's quantiles by horizon, and the notes."""
        write_hub(tmp_path / "hub", closes)
        if "report_date" in table:
            cases = {"columns": {"report_date": "report_date"}}
        table.to_csv(tmp_path / "cases.csv", index=False)
        (tmp_path / "people.csv").write_text("population\n5000000\n")
        data = {
            "cases": {"file": "cases.csv", "weekly": "ending", **(cases or {})},
            "population": "people.csv",
        }
        hub = {"submit": {"to": "hub", "round": ROUND, "team": "a", "model": "b", **settings}}
        config = api.parse_config({"name": "a", "models": [model], "data": data, "hub": hub}, tmp_path)
        write_dataset(api.read(config), tmp_path / "data")
        submit_forecast(Analysis(config, tmp_path))
        rows = check_forecast(tmp_path / "hub", next(tmp_path.glob("submission/model-output/*/*.csv")))
        quantiles = rows.astype({"value": int, "horizon": int}).groupby("horizon")["value"].agg(list)
        return quantiles.to_dict(), (tmp_path / "submission/notes.txt").read_text("utf-8")

    return run


FINAL = pd.DataFrame({"date": WEEKS, "cases": COUNTS})


def test_with_report_dates_later_releases_change_nothing(submit):
    quantiles, notes = submit(releases())
    assert (quantiles, notes) == submit(releases().query("report_date <= '2024-12-04'"))
    assert notes.startswith("Forecast from the cases to 2024-11-30, as they were known on 2024-12-04.")
    lower, median, upper = quantiles[-1]
    assert lower < median < upper and median == pytest.approx(COUNTS[WEEKS.get_loc("2024-11-30")], rel=0.1)
    assert "observed" not in notes and "trained" not in notes


def test_without_report_dates_an_old_round_is_not_called_a_forecast_of_its_time(submit):
    quantiles, notes = submit(FINAL)
    assert list(quantiles) == [0, 1, 2]
    assert "as they were known" not in notes and "include later revisions" in notes
    assert "run to 2025-02-01, past the round's deadline of 2024-12-04" in notes
    assert "past the round's deadline" not in submit(FINAL.query("date < '2024-12-04'"))[1]


def test_a_stated_completeness_gives_the_last_week_an_interval(submit):
    lower, median, upper = submit(FINAL.query("date < '2024-12-04'"), cases={"completeness": [0.9]})[0][-1]
    assert lower < median < upper


def test_a_late_deadline_is_warned_of_and_the_advice_mends_it(submit):
    notes = submit(releases(), closes=12)[1]
    assert "horizon 0, the week to 2024-12-07; horizon 1, the week to 2024-12-14." in notes
    assert "set hub.submit.deadline" in notes
    quantiles, notes = submit(releases(), closes=12, deadline="2024-12-04")
    assert quantiles == submit(releases())[0] and "Already observed" not in notes

    notes = submit(FINAL, closes=2)[1]
    assert "not forecast: horizon 0, the week to 2024-12-07." in notes and "set data.cases.last" in notes
    quantiles, notes = submit(FINAL, closes=2, cases={"last": "2024-11-30"})
    assert list(quantiles) == [0, 1, 2] and "Already observed" not in notes


def test_weights_that_were_trained_after_the_deadline_are_named(submit):
    assert "after the round's deadline, so it may have seen these weeks" in submit(FINAL, model="learned")[1]


def test_the_docs_example_reads_a_hubs_time_series(tmp_path):
    """The columns are those of `time-series` in version 6 of the hubverse's standard."""
    page = (Path(__file__).parents[1] / "docs/hubs.md").read_text("utf-8")
    block = next(text for text in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL) if "time-series" in text)
    config = api.parse_config({"name": "a", **yaml.safe_load(block)}, tmp_path)
    snapshots = [
        FINAL[:weeks].assign(as_of=WEEKS[weeks - 1] + pd.Timedelta(days=4), location=location)
        for weeks in range(len(WEEKS) - 5, len(WEEKS) + 1)
        for location in ("US", "06")
    ]
    table = pd.concat(snapshots).rename(columns={"date": "target_end_date", "cases": "observation"})
    config.data.cases.file.parent.mkdir(parents=True)
    table.assign(target="wk inc covid hosp").to_parquet(config.data.cases.file, index=False)
    data = api.read(config)
    assert data.cases[data.span > 0].ravel().tolist() == COUNTS.tolist()
    assert data.as_of(date(2025, 1, 15)).last == date(2025, 1, 11)
