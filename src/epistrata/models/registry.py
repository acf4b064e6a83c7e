"""Every model, by name: our own, and those of other packages once they are asked for."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.config.model import VARIANTS
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.models import plugins
from epistrata.models.baseline import Baseline
from epistrata.models.chain_binomial.variants import ChainBinomial
from epistrata.models.common.conditions import Conditions
from epistrata.models.ensemble import Ensemble
from epistrata.models.learned.forecaster import Learned
from epistrata.models.mean_field.interface import MeanField
from epistrata.models.protocol import ForecastTask, Model
from epistrata.models.trend import Trend


def get_model(name: str) -> Model:
    if name not in MODELS:
        if name not in plugins.installed():
            choices = dict.fromkeys([*MODELS, *plugins.installed()])
            raise InputError(f"There is no model {name!r}. Choose from {', '.join(choices)}.")
        MODELS[name] = plugins.load(name)
        for later in (*sorted(key for key in MODELS if MODELS[key].plugin_key), Ensemble.name):
            MODELS[later] = MODELS.pop(later)  # Move it to the end, so that loading order is irrelevant.
    return MODELS[name]


# Of the models that a run builds, the last in this order gives the headline forecast.
_REGISTERED: list[Model] = [
    Baseline(),
    *(ChainBinomial(variant) for variant in VARIANTS),
    MeanField(),
    Trend(),
    Learned(),
    Ensemble(get_model),
]
MODELS: dict[str, Model] = {model.name: model for model in _REGISTERED}
# The default model, the model in the paper's figures, and the reference for relative scores.
DEFAULT_MODEL, PAPER_MODEL, REFERENCE_MODEL = "E", "D", "baseline"
# A config may list this among its models, but it only completes the latest counts and makes no forecast.
NOWCAST = "nowcast"


def in_order(names: Iterable[str]) -> list[Model]:
    """The models of these names, with the one that gives the headline forecast last."""
    chosen = [get_model(name) for name in names if name != NOWCAST]
    return [model for model in MODELS.values() if model in chosen]


def check_possible(data: Dataset, config: Config, model: str, end: date) -> None:
    """Raise an error that gives the cause, unless `model` can use the window that ends on `end`."""
    get_model(model).check(data, config, end)


def forecast(
    fit: xr.DataTree,
    data: Dataset,
    config: Config,
    days: int,
    draws: int,
    seed: int,
    conditions: Conditions | None = None,
) -> NDArray[np.int32]:
    """Cases [day, draw, K, J] from the day after a fit's end, under the model that was fitted."""
    name, end = fit.attrs["model"], date.fromisoformat(fit.attrs["end"])
    task = ForecastTask(data, config, end, days, draws, seed, {name: fit}, conditions, conditions is not None)
    return get_model(name).forecast(task)


def reproduction_numbers(
    fit: xr.DataTree, data: Dataset, config: Config, draws: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """R of each stratum, under the model that was fitted."""
    return get_model(fit.attrs["model"]).reproduction_numbers(fit, data, config, draws)
