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
    """Without a scenario, the model's forecast. One that changes nothing is the baseline of the others.

    All scenarios of a model have one seed, so that they differ by their change alone.
    """
    days, seed = 7 * config.forecast.weeks, derive_seed(config.seed, "forecast", model, end)
    conditions = scenario_conditions(scenario or Scenario(), data, end, days)
    draws, is_scenario = config.forecast.draws, scenario is not None
    return ForecastTask(data, config, end, days, draws, seed, posteriors, conditions, is_scenario)


def named_scenarios(config: Config, model: Model) -> dict[str, Scenario | None]:
    """By name: the forecast, which is None, any baseline that differs from it, and the config's scenarios.

    A swept scenario is at its chosen settings.
    """
    found: dict[str, Scenario | None] = {"unperturbed": None}
    if model.forecasts_transmission and len(config.scenarios) > 1:
        found[BASELINE] = Scenario()
    for name, entry in config.scenarios.items():
        if name != "unperturbed":
            found[name] = entry.at(chosen_settings(name, entry))
    return found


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
    return (
        get_model(name)
        .expected_cases(scenario_task(name, {name: fit}, data, config, end, scenario))
        .sum(axis=0)
    )
