"""The reproduction number of each stratum on the last training day."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from epistrata.config.root import Config
from epistrata.core.dataset import Dataset
from epistrata.core.posterior import pooled_draws
from epistrata.models.chain_binomial import hazards
from epistrata.models.chain_binomial.prediction import parameters_of
from epistrata.models.compilation.backend import tf


def on_last_day(
    fit: xr.DataTree, data: Dataset, config: Config, draws: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """R [draw, K, J]: the next-generation value, and the paper's, with its sum inside the exponential."""
    sample, model = pooled_draws(fit, draws), hazards.build_model(data, fit.attrs["model"], config.model)
    parameters = parameters_of(sample, sample["a"].to_numpy()[:, -1])
    a, chi = parameters.a, hazards.chi(model, *map(tf.constant, parameters[1:3]))
    susceptible = sample["final_state"].to_numpy()[:, 0]
    next_generation, published = np.empty((2, *susceptible.shape))
    # One source stratum at a time, so that no L × L matrix is built.
    for k, j in np.ndindex(susceptible.shape[1:]):
        infective = np.zeros(susceptible.shape[1:])
        infective[k, j] = 1
        hazard = hazards.infection_hazard(model, a, chi, tf.constant(infective))
        next_generation[:, k, j] = (susceptible * hazards.probability(hazard).numpy()).sum(axis=(1, 2))
        published[:, k, j] = hazards.probability((susceptible * hazard.numpy()).sum(axis=(1, 2)))
    removal = float(hazards.probability(tf.exp(model.gamma0)))
    return next_generation / removal, published / removal
