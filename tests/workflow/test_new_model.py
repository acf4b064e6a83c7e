"""A model is one module and one line in the registry."""

import shutil
from pathlib import Path

from epistrata.core.files import read_table

ROOT = Path(__file__).parents[2]
TOY = """
import numpy as np

from epistrata.models.mcmc.assemble import assemble
from epistrata.models.mcmc.diagnostics import diagnose
from epistrata.models.mcmc.extend import Chains
from epistrata.models.protocol import Model
from epistrata.core.posterior import pooled_draws


class Toy(Model):
    name = "toy"
    fits = ("toy",)
    code = ("toy.py",)

    def fit(self, data, config, end, checkpoint, key):
        window = data.window(end, config.training.weeks)
        shape = (4, 200, *data.population.shape)
        rate = np.random.default_rng(1).gamma(window.cases[-7:].sum(axis=0) + 1, 1 / 7, shape)
        chains = Chains({}, diagnose({"rate": rate.sum(axis=(2, 3))}), np.ones(1), 200, True)
        posterior = {"rate": (("age_group", "deprivation"), rate)}
        return assemble(self.name, window, chains, posterior, {}, ["exact"])

    def forecast(self, task):
        rate = pooled_draws(task.posteriors[self.name], task.draws)["rate"].to_numpy()
        return np.random.default_rng(task.seed).poisson(rate, (task.days, *rate.shape)).astype(np.int32)
"""


def test_a_registered_model_is_fitted_forecast_backtested_and_reported(tmp_path, epistrata):
    for folder in ("src", "workflow", "scripts", "envs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    models = tmp_path / "src/epistrata/models"
    (models / "toy.py").write_text(TOY)
    registry = (models / "registry.py").read_text("utf-8").replace("\n]\nMODELS", "\n    Toy(),\n]\nMODELS")
    registry = registry.replace(
        "\nfrom epistrata.models.protocol",
        "\nfrom epistrata.models.toy import Toy\nfrom epistrata.models.protocol",
    )
    (models / "registry.py").write_text(registry, "utf-8")

    epistrata("init", "town", cwd=tmp_path)
    (tmp_path / "town/config.yaml").write_text(
        "name: toy\nmodels: [toy]\ndata: {cases: cases.csv, population: population.csv, contacts: "
        "contacts.csv}\n"
        "training: {weeks: 4}\nforecast: {weeks: 2, draws: 50}\nbacktest: {first: 2024-03-10, "
        "horizon_weeks: 2}\n"
    )
    for target in ("backtest", "all"):
        epistrata("run", "town/config.yaml", target, cwd=tmp_path, PYTHONPATH=str(tmp_path / "src"))
    results = tmp_path / "results/toy"
    assert read_table(results / "tables/diagnostics.csv")["model"].tolist() == ["toy"]
    assert set(read_table(results / "tables/backtest.csv")["model"]) == {"baseline", "toy"}
    page = (results / "report.html").read_text("utf-8")
    for text in ("model toy forecasts about", "the forecast of model toy", "forecast’s record: in 1 past"):
        assert text in page
