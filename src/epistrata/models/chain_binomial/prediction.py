"""Cases simulated from a posterior: over the training window, and after it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from epistrata.config.root import Config
from epistrata.core.dataset import Dataset
from epistrata.core.dates import days_after, weekday_covariate
from epistrata.core.posterior import pooled_draws
from epistrata.core.seeds import derive_seed
from epistrata.models.chain_binomial.hazards import build_model
from epistrata.models.chain_binomial.simulator import Parameters, simulate
from epistrata.models.protocol import ForecastTask


def parameters_of(sample: xr.Dataset, a: NDArray[np.float64]) -> Parameters:
    """The parameters of pooled draws, with the given path of a."""
    unused = np.full((sample.sizes["sample"], sample.sizes["age_group"]), 0.5)
    psi, rho = (sample[name].to_numpy() if name in sample else unused for name in ("psi", "rho"))
    return Parameters(a, psi, rho, sample["gamma1"].to_numpy())


def in_sample(fit: xr.DataTree, data: Dataset, config: Config, draws: int, seed: int) -> NDArray[np.int32]:
    """Cases [day, draw, K, J] over the training window of models A–D, run from its initial state."""
    sample = pooled_draws(fit, draws)
    return simulate(
        build_model(data, fit.attrs["model"], config.model),
        parameters_of(sample, sample["a"].to_numpy().T),
        fit["constant_data"]["initial_state"].to_numpy(),
        weekday_covariate(pd.DatetimeIndex(sample["date"].to_numpy())),
        seed,
    ).cases.copy()  # a view would keep the latent events in memory too


def simulate_forward(fit: xr.DataTree, task: ForecastTask, expected: bool = False) -> NDArray[Any]:
    """Cases [day, draw, K, J] after the window. The random walk of the transmission rate continues."""
    sample, config = pooled_draws(fit, task.draws), task.config
    generator = np.random.default_rng(derive_seed(task.seed, "walk"))
    steps = generator.normal(0, config.model.priors.alpha_sd, (task.days, task.draws))
    return simulate(
        build_model(task.data, fit.attrs["model"], config.model),
        parameters_of(sample, sample["a"].to_numpy()[:, -1] + steps.cumsum(axis=0)),
        sample["final_state"].to_numpy(),
        weekday_covariate(days_after(task.end, task.days)),
        task.seed,
        task.conditions,
        expected,
    ).cases.copy()
