"""Forecasts from the training window, under a scenario."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.config.scenarios import BASELINE, Scenario, chosen_settings
from epistrata.core.dataset import Dataset
from epistrata.core.seeds import derive_seed
from epistrata.models.protocol import ForecastTask, Model
from epistrata.models.registry import get_model
from epistrata.scenarios.changes import scenario_conditions


def scenario_task(
    model: str,
    posteriors: Mapping[str, xr.DataTree],
    data: Dataset,
    config: Config,
    end: date,
    scenario: Scenario | None,
) -> ForecastTask:
    """The task for a scenario, or for the model's forecast if it is None. An empty scenario is the baseline.

    A model's scenarios all share a seed (common random numbers), so that they differ by their change alone.
    """
    days, seed = 7 * config.forecast.weeks, derive_seed(config.seed, "forecast", model, end)
    conditions = scenario_conditions(scenario or Scenario(), data, end, days)
    draws, is_scenario = config.forecast.draws, scenario is not None
    return ForecastTask(data, config, end, days, draws, seed, posteriors, conditions, is_scenario)


def named_scenarios(config: Config, model: Model) -> dict[str, Scenario | None]:
    """What to run, by name: the forecast (None), the baseline if it differs, and the config's scenarios.

    A swept scenario is at its chosen settings.
    """
    scenarios: dict[str, Scenario | None] = {"unperturbed": None}
    if model.forecasts_transmission and len(config.scenarios) > 1:
        scenarios[BASELINE] = Scenario()
    for name, entry in config.scenarios.items():
        if name != "unperturbed":
            scenarios[name] = entry.at(chosen_settings(name, entry))
    return scenarios


def run_scenario(
    fit: xr.DataTree, data: Dataset, config: Config, scenario: Scenario | None
) -> NDArray[np.int32]:
    """Cases [day, draw, K, J] under the model that was fitted. Without a scenario, its forecast."""
    name, end = fit.attrs["model"], date.fromisoformat(fit.attrs["end"])
    return get_model(name).forecast(scenario_task(name, {name: fit}, data, config, end, scenario))


def expected_total(
    fit: xr.DataTree, data: Dataset, config: Config, scenario: Scenario
) -> NDArray[np.float64]:
    """Expected cases [draw, K, J] over the whole forecast.

    A scenario's effect is a difference of these. Random counts would not stay paired, since the samplers of
    binomial, Poisson and gamma variates use more or fewer random numbers as their parameters change.
    """
    name, end = fit.attrs["model"], date.fromisoformat(fit.attrs["end"])
    task = scenario_task(name, {name: fit}, data, config, end, scenario)
    return get_model(name).expected_cases(task).sum(axis=0)
