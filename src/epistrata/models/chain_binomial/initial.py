"""The state on a window's first day, which a fit of models A–D takes as known. Needs no TensorFlow."""

import math
from datetime import date

import numpy as np
from numpy.typing import NDArray

from epistrata.config.model import ModelConfig
from epistrata.core.dataset import LEAD_IN_DAYS, Dataset


def initial_state(data: Dataset, first: date, config: ModelConfig) -> NDArray[np.int64]:
    """S, E, I and R [4, K, J] at the start of day `first`, back-calculated from the cases that follow."""
    cases, population, start = data.cases, data.population, (first - data.first).days

    def weekly_mean(day: int) -> NDArray[np.float64]:
        days = slice(max(start + day - LEAD_IN_DAYS, 0), start + day + LEAD_IN_DAYS + 1)
        return cases[days][data.span[days] == 1].mean(axis=0)

    today, tomorrow = cases[start], cases[start + 1]
    infectious = np.round(weekly_mean(0) / -math.expm1(-math.exp(config.gamma0))).astype(np.int64)
    exposed = np.round(weekly_mean(4) / -math.expm1(-config.nu)).astype(np.int64)
    # The upper limits act only where a stratum is too small to hold these estimates.
    infectious = np.minimum(np.maximum(infectious, np.maximum(today, 1)), population)
    exposed = np.minimum(np.maximum(exposed, tomorrow), population - infectious)
    return np.stack([population - exposed - infectious, exposed, infectious, np.zeros_like(population)])
