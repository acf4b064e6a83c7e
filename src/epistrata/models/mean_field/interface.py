"""Model E's implementation of the `Model` protocol."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.files import digest
from epistrata.models.common.course import Course
from epistrata.models.common.feasibility import check_totals, check_window
from epistrata.models.mean_field.background import background, fitted_window, natural_history
from epistrata.models.protocol import ForecastTask, Model


class MeanField(Model):
    name = "E"
    fits = ("E",)
    code = tuple(
        f"{folder}/*.py" for folder in ("mean_field", "mcmc", "nowcast", "doubtful", "common", "compilation")
    )
    is_mechanistic = True
    forecasts_transmission = True
    describes_window = True
    most_strata = 1000
    figure_series = "E"

    def check(self, data: Dataset, config: Config, end: date) -> None:
        window, history = data.window(end, config.training.weeks), natural_history(data, config)
        check_window(window)
        susceptible = (window.population * (1 - history.immune_share[:, None])).astype(np.int64)
        check_totals(window, susceptible, "the people who are not immune by disease.immune_share")

    def fit_inputs(self, data: Dataset, config: Config, end: date) -> object:
        """What the fit depends on. Earlier cases and report dates affect it only through the background."""
        fixed_inputs = (*natural_history(data, config), *background(data, config, end)[:5])
        arrays = [np.round(np.asarray(part, float), 9).tobytes() for part in fixed_inputs]
        window = replace(fitted_window(data, config, end), reports=None)
        return window.fingerprint(), digest(*arrays), config.model.xi, config.model_e.priors.model_dump_json()

    def fit(self, data: Dataset, config: Config, end: date, checkpoint: Path | None, key: str) -> xr.DataTree:
        from epistrata.models.mean_field.fitting import fit

        return fit(data, config, end, checkpoint, key)

    def forecast(self, task: ForecastTask) -> NDArray[np.int32]:
        from epistrata.models.mean_field.projection import sample_reports
        from epistrata.models.mean_field.stored import Draws

        return sample_reports(Draws(task.posteriors[self.name], task.data, task.config, task.draws), task)

    def expected_cases(self, task: ForecastTask) -> NDArray[np.float64]:
        from epistrata.models.mean_field.projection import project
        from epistrata.models.mean_field.stored import Draws

        draws = Draws(task.posteriors[self.name], task.data, task.config, task.draws)
        return project(draws, task).swapaxes(0, 1)

    def reproduction_numbers(
        self, fit: xr.DataTree, data: Dataset, config: Config, draws: int
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        from epistrata.models.mean_field.next_generation import by_stratum

        return by_stratum(fit, data, config, draws)

    def course(self, fit: xr.DataTree, data: Dataset, config: Config) -> Course:
        from epistrata.models.mean_field.replay import replay

        return replay(fit, data, config)
