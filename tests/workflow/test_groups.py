"""Named groups through the whole workflow: one area with scenarios, many areas, and the California
tutorial."""

import os
import shutil
from pathlib import Path

import group_renewal
import numpy as np
import pandas as pd
import pytest
import yaml

from epistrata.core.tidy_files import tidy_tables

ROOT = Path(__file__).parents[2]
SETTINGS = {
    "name": "groups",
    "data": {
        "cases": "cases.csv",
        "population": "population.csv",
        "contacts": "contacts.csv",
        "groups": {"column": "group", "reference": "coral", "own_group_share": 0.2},
        "label": "simulated",
    },
    "training": {"weeks": 8},
    "sampler": {"warmup": 100, "max_rhat": 1.1, "min_ess": 50},
    "forecast": {"weeks": 2, "draws": 100},
}


def write_areas(folder, weekly_cases, **settings):
    """A quarter of the cases lose their group. Returns the number of cases."""
    rng, parts = np.random.default_rng(1), {"cases": [], "population": []}
    for at, size in enumerate(weekly_cases):
        tables = tidy_tables(group_renewal.outbreak(rng, lambda day: 2, size).data)
        cases = tables["cases"]
        lost = cases.assign(cases=rng.binomial(cases["cases"], 0.25))
        unknown = (
            lost.groupby(["date", "age_group"], as_index=False)["cases"].sum().assign(group="Not stated")
        )
        cases = pd.concat([cases.assign(cases=cases["cases"] - lost["cases"]), unknown])
        parts["cases"].append(cases.assign(place=f"Area {at}"))
        parts["population"].append(tables["population"].assign(place=f"Area {at}"))
    for name, table in {**parts, "contacts": [tables["contacts"]]}.items():
        pd.concat(table).to_csv(folder / f"{name}.csv", index=False)
    (folder / "config.yaml").write_text(yaml.safe_dump(SETTINGS | settings))
    return sum(cases["cases"].sum() for cases in parts["cases"])


def test_the_results_use_the_groups_names(tmp_path, epistrata, browse):
    scenarios = {
        "jabs": {"immunisation": {"groups": ["Amber"], "share": 0.5}},
        "apart": {"group_mixing": {"groups": ["Amber"], "factor": 0.5}},
    }
    backtest = {"models": ["baseline", "learned"], "first": "2024-03-10", "horizon_weeks": 2}
    total = write_areas(tmp_path, [800], scenarios=scenarios, backtest=backtest)
    epistrata("run", "config.yaml", "backtest", "all", cwd=tmp_path)
    results = tmp_path / "results/groups"
    assert pd.read_csv(results / "data/cases.csv")["cases"].sum() == total
    effects = (
        pd.read_csv(results / "tables/scenario_effects_E.csv").groupby(["scenario", "group"])["median"].sum()
    )
    assert effects["jabs"].idxmin() == effects["apart"].idxmin() == "Amber"
    assert "Amber" in set(pd.read_csv(results / "tables/backtest_summary.csv")["group"])
    assert "Amber" in set(pd.read_parquet(next(results.glob("hub/model-output/*/*.parquet")))["group"])
    findings = (results / "report.html").read_text("utf-8").partition('<h2 id="provenance">')[0]
    assert "had no known group" in findings
    assert "depriv" not in findings
    browse(results / "report.html")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"models": ["D"]}, "Model D needs groups that are ranked"),
        ({"scenarios": {"a": {"behaviour": {"drift": 0.1}}}}, "scenarios.a: behaviour: deprivation, drift"),
        ({"inequality": {"reported_share": {"Green": 0.5}}}, "there is no group 'Green', only Amber"),
    ],
)
def test_what_needs_ranks_says_so(tmp_path, epistrata, settings, cause):
    write_areas(tmp_path, [100], **settings)
    assert cause in epistrata("check", "config.yaml", cwd=tmp_path, fails=True)


def test_many_areas_give_one_forest_plot(tmp_path, epistrata, browse):
    write_areas(
        tmp_path, [10, 40, 100, 400, 1500], regions={"column": "place", "jobs": 1}, models=["learned"]
    )
    epistrata("run", "config.yaml", "forecast", cwd=tmp_path)
    results = tmp_path / "results/groups"
    table = pd.read_csv(results / "tables/gaps_by_area.csv").query("group == 'Amber'")
    assert set(table["region"]) == {"all", *(f"Area {at}" for at in range(5))}
    assert "the rate in the “Amber” group was" in (results / "report.html").read_text("utf-8")
    browse(results / "report.html")


def test_california_gives_the_published_ratios(tmp_path, epistrata):
    if not (files := os.environ.get("EPISTRATA_CALIFORNIA")):
        pytest.skip("EPISTRATA_CALIFORNIA does not name the tutorial's files")
    epistrata("download", "california", "results/california/downloads", cwd=tmp_path, EPISTRATA_SOURCES=files)
    shutil.copytree(ROOT / "config", tmp_path / "config")
    with (tmp_path / "config/california.yaml").open("a") as config:  # The ratios do not come from the fit.
        config.write(yaml.safe_dump({"sampler": SETTINGS["sampler"]}))
    epistrata("run", "config/california.yaml", cwd=tmp_path)
    ratios = pd.read_csv(tmp_path / "results/california/tables/group_ratios.csv")
    last = ratios.query("measure == 'crude' and date == '2020-12-26'").set_index("group")["median"]
    assert last[["latino", "asian", "black"]].tolist() == pytest.approx([2.30, 0.84, 1.31], abs=0.015)
    page = (tmp_path / "results/california/report.html").read_text("utf-8")
    assert "the rate of reported cases in the “latino” group" in page
    assert "The rate of “other” is far from" in page
