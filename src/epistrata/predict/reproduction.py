"""The reproduction number of each stratum on the last training day."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from epistrata.config.root import Config
from epistrata.dataset import Dataset
from epistrata.model import hazards, mean_field
from epistrata.model.backend import tf
from epistrata.posterior import pooled_draws
from epistrata.predict.forward import parameters_of
from epistrata.predict.mean_field import last_chi


def reproduction_numbers(
    fit: xr.DataTree, data: Dataset, config: Config, draws: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """R [draw, K, J]: the next-generation value, and the paper's, with its sum inside the exponential."""
    sample = pooled_draws(fit, draws)
    a = sample["a"].to_numpy()[:, -1]
    if fit.attrs["model"] == "E":
        model = mean_field.build_model(data, config.model)
        chi = last_chi(model, sample)
    else:
        model = hazards.build_model(data, fit.attrs["model"], config.model)
        chi = hazards.chi(model, *map(tf.constant, parameters_of(sample, a)[1:3]))
    susceptible = sample["final_state"].to_numpy()[:, 0]
    daily, published = np.empty((2, *susceptible.shape))
    # One source stratum at a time, so that no L × L matrix is built.
    for k, j in np.ndindex(data.population.shape):
        infective = np.zeros(data.population.shape)
        infective[k, j] = 1
        hazard = hazards.infection_hazard(model, a, chi, tf.constant(infective))
        daily[:, k, j] = (susceptible * hazards.probability(hazard).numpy()).sum(axis=(1, 2))
        published[:, k, j] = hazards.probability((susceptible * hazard.numpy()).sum(axis=(1, 2)))
    removal = float(hazards.probability(tf.exp(model.gamma0)))
    return daily / removal, published / removal
