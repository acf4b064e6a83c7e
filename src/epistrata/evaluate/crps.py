"""The continuous ranked probability score of an ensemble."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def crps(observed: ArrayLike, draws: ArrayLike) -> NDArray[np.float64]:
    """The score of each cell of `observed` [day, ...] under `draws` [day, draw, ...]. NaN scores NaN."""
    truth, ensemble = np.asarray(observed, np.float64), np.asarray(draws)
    if ensemble.ndim < 2 or truth.shape != (ensemble.shape[0], *ensemble.shape[2:]):
        raise ValueError(f"Draws of shape {ensemble.shape} do not fit observations of shape {truth.shape}.")
    import numba  # noqa: F401  Without it, properscoring silently takes memory quadratic in the draws.
    import properscoring  # It compiles on import, which takes a second, so jobs that score nothing skip it.

    scores = np.empty(truth.shape)
    for day in range(len(truth)):  # One day at a time saves memory.
        by_cell = np.moveaxis(ensemble[day], 0, -1).astype(np.float64, order="C")
        scores[day] = properscoring.crps_ensemble(truth[day], by_cell)
    return scores
