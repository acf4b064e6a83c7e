"""Cases by day, age and decile, from daily cases by age and weekly cases by quintile.

Relative risk by deprivation is assumed to be the same at all ages and on all days of a week.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from epistrata.core.errors import InputError

# [decile, quintile]: log risk is linear between the quintiles' midpoints, and extrapolated at the ends.
_INTERPOLATION = make_interp_spline(np.arange(5) * 2 + 0.5, np.eye(5), k=1)(np.arange(10))
_TOLERANCE, _MAX_ITERATIONS = 1e-10, 1000


def decile_shares(
    by_age: NDArray[np.int64], by_quintile: NDArray[np.int64], population: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Each age group's cases as shares by decile [K, 10], iteratively scaled to match the quintiles."""
    target, log_risk = by_quintile / by_quintile.sum(), np.zeros(5)
    for _ in range(_MAX_ITERATIONS):
        weights = population * np.exp(_INTERPOLATION @ log_risk)
        shares = weights / weights.sum(axis=1, keepdims=True)
        gap = np.log(target / ((by_age / by_age.sum()) @ shares).reshape(5, 2).sum(axis=1))
        if np.abs(gap).max() < _TOLERANCE:
            return shares
        log_risk += gap
    raise InputError(f"No relative risks give the weekly cases by quintile {by_quintile.tolist()}.")


def reconstruct(
    by_age: NDArray[np.int64],
    by_quintile: NDArray[np.int64],
    population: NDArray[np.int64],
    rng: np.random.Generator,
) -> NDArray[np.int64]:
    """Cases [day, K, 10] from `by_age` [day, K] and `by_quintile` [week, 5], which start on the same day."""
    weeks = zip(by_age.reshape(len(by_quintile), 7, -1), by_quintile, strict=True)
    return np.concatenate(
        [rng.multinomial(days, decile_shares(days.sum(axis=0), week, population)) for days, week in weeks]
    )
