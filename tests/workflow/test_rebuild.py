"""What a change causes to be rebuilt, seen in dry runs on a copy of the small analysis."""

import re
import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest

from epistrata.core.files import read_table

pytestmark = pytest.mark.xdist_group("analysis")

ROOT = Path(__file__).parents[2]
EXACT = {"A/2024-03-10", "B/2024-03-10", "C/2024-03-10", "D/2024-03-10", "D/2024-03-24"}


@pytest.fixture
def copy(analysis, tmp_path):
    return Path(shutil.copytree(analysis, tmp_path / "copy"))


def refits(output):
    return {f"{model}/{end}" for model, end in re.findall(r"wildcards: model=(\w), end=(\S+)", output)}


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def test_a_second_run_does_nothing(analysis, epistrata):
    assert "Nothing to be done" in epistrata("run", "config.yaml", "all", "backtest", "-n", cwd=analysis)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("factor: 0.667", "factor: 0.5", set()),
        ("sampler:", "model: {priors: {alpha_sd: 0.01}}\nsampler:", EXACT),
    ],
    ids=["scenario", "prior"],
)
def test_a_change_of_setting(old, new, expected, copy, epistrata):
    # The copy's paths differ, so its tidy tables are rebuilt too, which must not hide a refit.
    edit(copy / "config.yaml", old, new)
    output = epistrata("run", "config.yaml", "-n", cwd=copy)
    assert refits(output) == expected
    assert "run_scenarios_D" in output


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("figures/strata.py", set()),
        ("models/common/deprivation.py", EXACT | {"E/2024-03-10"}),
        ("config/model.py", EXACT | {"E/2024-03-10"}),
    ],
)
def test_a_change_of_code(module, expected, analysis, tmp_path, epistrata):
    for folder in ("src", "workflow", "scripts", "envs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    edit(tmp_path / "src/epistrata" / module, "\nimport ", "\n# changed\nimport ")
    output = epistrata("run", "config.yaml", "-n", cwd=analysis, PYTHONPATH=str(tmp_path / "src"))
    assert refits(output) == expected
    assert "draw_fit" in output
    assert ("run_scenarios_D" in output) == bool(expected)


def test_a_new_week_refits_only_the_windows_whose_data_changed(copy, epistrata):
    cases = pd.read_csv(copy / "cases.csv", parse_dates=["date"])
    week = cases[cases["date"] > "2024-03-17"]
    cases = pd.concat([cases, week.assign(date=week["date"] + pd.Timedelta(days=7))])
    cases.to_csv(copy / "cases.csv", index=False)
    assert refits(epistrata("run", "config.yaml", "-n", cwd=copy)) == set()
    cases.assign(cases=cases["cases"] + (cases["date"] == "2024-03-23")).to_csv(
        copy / "cases.csv", index=False
    )
    assert refits(epistrata("run", "config.yaml", "-n", cwd=copy)) == {"D/2024-03-24"}


def test_cases_that_end_with_training_are_forecast_but_not_scored(copy, epistrata):
    pd.read_csv(copy / "cases.csv").query("date <= '2024-03-10'").to_csv(copy / "cases.csv", index=False)
    (copy / "config.yaml").write_text(
        re.sub(r"(rolling|backtest):\n(  .*\n)+", "", (copy / "config.yaml").read_text())
    )
    output = epistrata("run", "config.yaml", "results/schools/tables/forecast_scores.csv", cwd=copy)
    assert "] tidy_data" in output and "] fit_" not in output
    assert (
        "no cases after 2024-03-10, so the forecasts are not scored"
        in (copy / "results/schools/logs/run_scenarios_D.log").read_text()
    )
    assert read_table(copy / "results/schools/tables/forecast_scores.csv").empty
    assert read_table(copy / "results/schools/summaries/forecast.csv")["mean"].notna().all()


@pytest.mark.parametrize("change", ["nothing", "cases", "settings"])
def test_the_report_quotes_only_a_current_backtest(change, copy, epistrata):
    if change == "cases":
        edit(copy / "cases.csv", "2024-03-20,0-19,1,", "2024-03-20,0-19,1,1")
    elif change == "settings":
        edit(copy / "config.yaml", "horizon_weeks: 2", "horizon_weeks: 1")
    epistrata(
        "run", "config.yaml", "--force", "--allowed-rules", "build_report", "--", "build_report", cwd=copy
    )
    assert ("forecast’s record: in" in (copy / "results/schools/report.html").read_text("utf-8")) == (
        change == "nothing"
    )


def test_a_rerun_keeps_edits_to_the_hub(copy, epistrata):
    admin = copy / "results/schools/hub/hub-config/admin.json"
    edit(admin, '"maintainer": "Not given"', '"maintainer": "A city"')
    output = epistrata(
        "run", "config.yaml", "describe_hub", "--force", "--allowed-rules", "describe_hub", cwd=copy
    )
    assert "] describe_hub" in output
    assert "A city" in admin.read_text()


def test_a_failed_job_leaves_no_output_and_one_line(copy, epistrata):
    fit, table = (
        copy / "results/schools" / name
        for name in ("fits/A/2024-03-10/posterior.nc", "tables/diagnostics.csv")
    )
    with h5py.File(fit, "r+") as file:
        file.attrs["format_version"] = 99
    output = epistrata("run", "config.yaml", table.relative_to(copy), cwd=copy, fails=True)
    assert re.search(
        r"Error: .*posterior.nc: has format version 99.*\(log: results/schools/logs/diagnose_fits.log\)",
        output,
    )
    assert '  File "' not in output
    assert not [*table.parent.glob("diagnostics*"), *table.parent.glob(".diagnostics*")]
