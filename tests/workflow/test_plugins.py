"""The model of docs/plugins.md, installed as another package, beside a broken one."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from epistrata.core.files import read_table

ROOT = Path(__file__).parents[2]
BROKEN = """[epistrata.models]
unimportable = absent_module:Model
not_a_model = faulty:np
wrong_shape = faulty:WrongShape
"""
FAULTY = """import numpy as np
from epistrata.api import Model

class WrongShape(Model):
    def forecast(self, task):
        return np.ones((task.draws, task.days))
"""


def block(language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs/plugins.md").read_text("utf-8"), re.DOTALL)[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    package, site = tmp_path_factory.mktemp("package"), tmp_path_factory.mktemp("site")
    (package / "last_weeks.py").write_text(block("python"))
    (package / "pyproject.toml").write_text(block("toml"))
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, package], check=True)
    (site / "faulty.py").write_text(FAULTY)
    (site / "faulty-1.dist-info").mkdir()
    (site / "faulty-1.dist-info/METADATA").write_text("Name: faulty\nVersion: 1\n")
    (site / "faulty-1.dist-info/entry_points.txt").write_text(BROKEN)
    return site


@pytest.fixture
def run(site, tmp_path, epistrata):
    epistrata("init", ".", cwd=tmp_path)
    shutil.copytree(site, tmp_path / "site")
    path = os.pathsep.join(filter(None, [str(tmp_path / "site"), os.environ.get("PYTHONPATH")]))

    def command(settings, *arguments, fails=False):
        data = {name: f"{name}.csv" for name in ("cases", "population", "contacts")}
        config = {
            "name": "mine",
            "data": data,
            "training": {"weeks": 4},
            "sampler": {"warmup": 100, "max_rhat": 1.1, "min_ess": 50},
            "forecast": {"weeks": 2, "draws": 50},
        }
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(config | settings))
        return epistrata("run", "config.yaml", *arguments, cwd=tmp_path, fails=fails, PYTHONPATH=path)

    return command


def test_it_is_forecast_backtested_and_combined(run, tmp_path):
    backtest = {"first": "2024-03-10", "horizon_weeks": 2}
    settings = yaml.safe_load(block("yaml")) | {"models": ["ensemble", "last_weeks"], "backtest": backtest}
    run(settings, "backtest", "all")
    results = tmp_path / "results/mine"
    assert set(read_table(results / "tables/backtest.csv")["model"]) == {"baseline", "ensemble", "last_weeks"}
    assert "Weekly forecast: model last_weeks" in (results / "report.html").read_text("utf-8")

    before = read_table(results / "summaries/forecast_weekly_ensemble.csv")["median"]
    module = tmp_path / "site/last_weeks.py"
    module.write_text(module.read_text().replace("* level)", "* level * 8)"))
    run(settings, "results/mine/summaries/forecast_weekly_ensemble.csv")
    after = read_table(results / "summaries/forecast_weekly_ensemble.csv")["median"]
    assert (after / before).tolist() == pytest.approx([2, 2], rel=0.1)  # It has a third of the weight.


def test_it_is_submitted_for_many_areas(site, tmp_path, epistrata):
    if not (hubs := os.environ.get("EPISTRATA_HUBVERSE")):
        pytest.skip("EPISTRATA_HUBVERSE does not name the hubs' files")
    epistrata("download", "flu", "results/flu/flusight", cwd=tmp_path, EPISTRATA_SOURCES=f"{hubs}/flusight")
    settings = yaml.safe_load((ROOT / "config/flu.yaml").read_text("utf-8")) | {"models": ["last_weeks"]}
    settings["data"]["cases"]["filter"] = {"location_name": ["Vermont"]}
    (tmp_path / "config").mkdir()
    (tmp_path / "config/flu.yaml").write_text(yaml.safe_dump(settings))
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    epistrata("run", "config/flu.yaml", "submit", cwd=tmp_path, PYTHONPATH=path)
    submission = tmp_path / "results/flu/submission"
    assert len(read_table(next(submission.glob("model-output/*/*.csv")))) > 23
    assert "last_weeks" in next(submission.glob("model-metadata/*")).read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("unimportable", "(absent_module:Model) cannot be loaded: ModuleNotFoundError"),
        ("not_a_model", "is not a subclass of epistrata.api.Model"),
        ("wrong_shape", "returned an array of shape (50, 14). It must be (14, 50, 3, 5)"),
    ],
)
def test_a_broken_one_gives_one_clear_error(run, name, cause):
    assert cause in run({"models": [name]}, "results/mine/tables/outlook.csv", fails=True)
