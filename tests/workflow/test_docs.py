"""The commands and Python snippets of the README and the docs, run as they are written."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from epistrata.config import parse_config
from epistrata.core.tidy_files import read_dataset

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", "config/README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]

CANNOT_RUN = {
    "make": "installs an environment, and fits at England's size",
    "make england": "downloads its data, and takes minutes",
    "make sari": "downloads its data, and takes minutes; test_real_time.py runs its targets",
    "make benchmark BENCHMARKS=reliability": "takes many minutes",
    "make flu": "downloads its data; test_flu.py runs its commands",
    'make benchmark BENCHMARKS="series areas learned_backtest"': "needs the hubs' archives",
    'make benchmark BENCHMARKS="false_alarms holiday_effects"': "needs the hubs' archives",
    "make train": "downloads its data, and takes minutes; test_learned_areas.py runs its workflow",
    "make train LAST_DATE=2023-07-31": "as `make train`",
    "make record": "needs the hubs' archives, and takes half an hour",
    "make california": "downloads its data; test_groups.py runs its commands",
    'make benchmark BENCHMARKS="gaps gaps_of_e gaps_by_area"': "takes minutes",
    "make test": "is this test",
    "pip install .": "needs the internet; test_command.py installs a wheel",
    "EPISTRATA_SOURCES=/path/to/folder make england": "as `make england`",
    "epistrata check config/toronto.yaml": "needs Toronto's files",
    "epistrata run config/toronto.yaml": "needs Toronto's files",
    "epistrata run config.yaml --profile slurm --default-resources slurm_account=NAME slurm_partition=NAME": (
        "needs a site's account; test_slurm.py runs the profile"
    ),
}
# Added to the config that `epistrata init` writes, so that its fits are short.
QUICK = "sampler: {warmup: 100, max_rhat: 1.1, min_ess: 50}\nforecast: {weeks: 2, draws: 50}\n"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands(page):
    lines = (line.partition(" #")[0].strip() for block in blocks(page, "sh") for line in block.splitlines())
    return [line for line in lines if line]


def runnable(page):
    return [command for command in commands(page) if command not in CANNOT_RUN]


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, shell=True, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command}\n{(done.stdout + done.stderr)[-3000:]}"


def follow(page, folder):
    """Run a page's commands, starting in `folder`. Returns the folder that they end in."""
    for command in runnable(page):
        words = shlex.split(command)
        if words[0] == "cd":
            folder = folder / words[1]
            continue
        run(command, folder)
        if words[:2] == ["epistrata", "init"]:
            with (folder / words[2] / "config.yaml").open("a") as config:
                config.write(QUICK)
    return folder


def checkout(folder):
    for name in ("config", "envs", "scripts", "workflow", "Snakefile"):
        (folder / name).symlink_to(ROOT / name)
    (folder / ".venv").symlink_to(sys.prefix)
    return folder


@pytest.fixture(scope="module")
def my_town(tmp_path_factory):
    return follow("README.md", checkout(tmp_path_factory.mktemp("readme")))


@pytest.mark.xdist_group("docs")
def test_the_readmes_commands_end_in_a_report(my_town):
    assert "These cases are simulated" in (my_town / "results/example/report.html").read_text("utf-8")


@pytest.mark.xdist_group("analysis")
def test_the_page_on_scenarios(analysis):
    # The fixture has followed the page up to its commands, and has run them once.
    assert (follow("docs/scenarios.md", analysis.parent) / "results/schools/report.html").exists()


def test_the_page_on_the_config_builds_the_demo_which_switches_after_training(tmp_path):
    follow("config/README.md", checkout(tmp_path))
    data = read_dataset(tmp_path / "results/demo/data")
    assert (data.label, data.population.sum()) == ("simulated", 56_286_961)
    before, after = (
        data.window(pd.Timestamp(end).date(), 1).cases.sum(axis=(0, 1)) / data.population.sum(axis=0)
        for end in ("2021-08-29", "2021-10-24")
    )
    assert before[0] > before[-1]
    assert after[0] < after[-1]


def test_no_other_page_has_a_command_that_is_neither_run_nor_excused():
    others = {page for page in PAGES if runnable(page) and runnable(page) != runnable("README.md")}
    assert others == {"docs/scenarios.md", "config/README.md"}


@pytest.mark.xdist_group("docs")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_snippets(page, my_town):
    (my_town / "snippet.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    run("python snippet.py", my_town)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "yaml")])
def test_the_configs_are_valid(page):
    least = {"name": "page", "data": {"cases": "cases.csv", "country": "Germany"}}
    for block in blocks(page, "yaml"):
        settings = yaml.safe_load(block)
        if "filter" in settings:  # a key of data.cases, shown alone
            settings = {"data": least["data"] | {"cases": {"file": "cases.csv", **settings}}}
        assert parse_config(least | settings).name


def test_every_command_that_is_excused_is_still_in_the_docs():
    assert set(CANNOT_RUN) <= {command for page in PAGES for command in commands(page)}
