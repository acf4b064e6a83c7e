import io
import logging
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from rich.console import Console
from snakemake_interface_logger_plugins.common import LogEvent

from epistrata.running.progress import ProgressHandler

ROOT = Path(__file__).parents[2]


def test_check_describes_the_example_without_tensorflow(tmp_path, epistrata):
    epistrata("init", "new folder", cwd=tmp_path)
    output = epistrata("check", "new folder/config.yaml", cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    assert "from 2024-01-01 to 2024-03-24" in output
    assert "pandas" in output
    assert "tensorflow" not in output


def test_init_overwrites_nothing(tmp_path, epistrata):
    (tmp_path / "cases.csv").write_text("mine")
    assert "exists already" in epistrata("init", ".", cwd=tmp_path, fails=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("weeks: 6", "weks: 6", "training.weks: is not a known key (did you mean weeks?)"),
        ("weeks: 6", "weeks: 60", "lies beyond the cases"),
        ("- 0-19", "- 5-17", "scenarios.fewer school contacts: the data have no group '5-17'"),
        ("cases: cases.csv", "cases: absent.csv", "absent.csv: cannot be read"),
    ],
)
def test_a_wrong_config_is_refused_before_any_job(old, new, message, unrun, epistrata):
    config = unrun / "config.yaml"
    config.write_text(config.read_text().replace(old, new))
    assert message in epistrata("run", config, cwd=unrun, fails=True)
    assert not (unrun / "results").exists()


def test_combined_flags_give_a_dry_run(unrun, epistrata):
    assert "rule fit_model" in epistrata("run", "config.yaml", "-npF", cwd=unrun)


def test_the_job_count_reaches_its_total_and_slow_libraries_wait_until_needed(unrun, epistrata):
    output = epistrata(
        "run",
        "config.yaml",
        "nowcast",
        "results/schools/summaries/strata.csv",
        cwd=unrun,
        PYTHONPROFILEIMPORTTIME="1",
    )
    assert "[3/3]" in output
    for library in ("seaborn", "properscoring", "tensorflow"):
        assert f" {library}\n" not in output


def test_the_catalogs_command_names_no_config():
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text("utf-8"))["usage"]
    assert "flags" not in usage["mandatory-flags"]


def test_no_module_imports_what_windows_lacks():
    for file in (ROOT / "src").rglob("*.py"):
        assert not re.search(
            r"^\s*(import|from) (fcntl|resource|pwd|grp)\b", file.read_text("utf-8"), re.M
        ), file


def test_every_dependency_has_a_floor_that_its_pin_meets():
    pins = dict(
        line.lower().split("==") for line in (ROOT / "envs/requirements.txt").read_text().splitlines()[1:]
    )
    for text in tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]:
        requirement = Requirement(text)
        assert any(bound.operator == ">=" for bound in requirement.specifier), text
        assert pins[requirement.name].split(";")[0].strip() in requirement.specifier, text


def test_weekly_cases_plan_model_e_alone(unrun, epistrata):
    lines = (unrun / "cases.csv").read_text().splitlines(keepends=True)
    (unrun / "cases.csv").write_text(
        "".join([lines[0], *(line for at, line in enumerate(lines[1:]) if at // 15 % 7 == 6)])
    )
    tables = "{cases: {file: cases.csv, weekly: ending}, population: population.csv, contacts: contacts.csv}"
    (unrun / "config.yaml").write_text(f"name: weekly\ndata: {tables}\n")
    output = epistrata("run", "config.yaml", "-n", cwd=unrun)
    assert "model=E" in output
    assert "model=D" not in output


def test_one_line_turns_on_the_papers_analysis(tmp_path, epistrata):
    epistrata("init", ".", cwd=tmp_path)
    first = epistrata("run", "config.yaml", "-n", cwd=tmp_path)
    assert "run_scenarios_ensemble" in first
    assert "model=D" not in first and "depletion" not in first
    config = tmp_path / "config.yaml"
    config.write_text(config.read_text("utf-8").replace("# paper: true", "paper: true"), "utf-8")
    assert "fig6a_depletion" in epistrata("run", "config.yaml", "-n", cwd=tmp_path)


def test_a_terminal_gets_a_bar_and_the_running_fit(tmp_path):
    (tmp_path / "fit_E.log").write_text("Model E to 2024-03-24: iteration 400.\n")
    console = Console(file=io.StringIO(), force_terminal=True, width=100, _environ={})
    handler = ProgressHandler(console)
    for event, fields in (
        ("run_info", {"stats": {"total": 9}}),
        ("job_info", {"jobid": 1, "log": [tmp_path / "fit_E.log"]}),
    ):
        handler.handle(logging.makeLogRecord({"event": LogEvent(event), **fields}))
    handler.close()
    for text in ("0/9", "iteration 400"):
        assert text in console.file.getvalue()


def test_the_lock_of_a_killed_run_is_explained(unrun, epistrata):
    (unrun / ".snakemake/locks").mkdir(parents=True)
    (unrun / ".snakemake/locks/0.output.lock").write_text("results/schools/report.html\n")
    assert "once with --unlock" in epistrata("run", "config.yaml", cwd=unrun, fails=True)
    epistrata("run", "config.yaml", "--unlock", cwd=unrun)
    assert not list(unrun.glob(".snakemake/locks/*"))


def test_make_says_which_python_it_needs(tmp_path):
    done = subprocess.run(
        ["make", "install", "PYTHON=false", f"VENV={tmp_path}/venv"], cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.count("needs Python 3.11, 3.12 or 3.13")) == (2, 1)


def test_a_wheel_runs_outside_the_checkout(tmp_path, epistrata):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, ROOT], check=True
    )
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-index", "--target", tmp_path / "site", *tmp_path.glob("*.whl")],
        check=True,
    )
    installed = {"PYTHONPATH": os.fspath(tmp_path / "site")}
    epistrata("init", "town", cwd=tmp_path, **installed)
    output = epistrata("run", "town/config.yaml", "data", "--verbose", cwd=tmp_path, **installed)
    assert str(tmp_path / "site/epistrata/bundled") in output
    assert (tmp_path / "results/example/figures/fig1a_incidence.png").stat().st_size > 10_000
    assert (tmp_path / "site/epistrata/report/report.html.jinja").exists()
