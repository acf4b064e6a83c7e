"""The network's errors on seasons that it was not trained on: their size and their correlations."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from epistrata.models.learned.features import DISEASES, Array
from epistrata.models.learned.network import HORIZONS, SCORES, quantiles
from epistrata.training.examples import Examples
from epistrata.training.series import SeriesSet

_NEAR = slice(HORIZONS.index(4) + 1)
_COVERAGE = 0.9
# With few errors, each estimate is shrunk toward a prior value, which weighs as much as this many errors.
_PRIOR_ERRORS = 200


def normal_scores(layers: list[Array], examples: Examples, held_out: NDArray[np.bool_]) -> Array:
    """[example, horizon]: each outcome's normal score under the member that was not trained on its season.

    They are standard normal if the forecasts are calibrated.
    """
    scores = np.empty_like(examples.changes)
    for member, rows in enumerate(held_out):
        predicted = quantiles([layer[member, None] for layer in layers], examples.features[None, rows])[0]
        outcome = examples.changes[rows, :, None]
        left = (np.sum(outcome > predicted, axis=2, keepdims=True) - 1).clip(0, len(SCORES) - 2)
        lower, upper = (np.take_along_axis(predicted, at, axis=2) for at in (left, left + 1))
        interpolated = np.take(SCORES, left) + np.diff(SCORES)[left] * (outcome - lower) / (upper - lower)
        scores[rows] = interpolated[..., 0]
    return scores


def widening(scores: Array, disease: NDArray[np.int64]) -> Array:
    """For each disease, and then for all: the factor that makes the 90% intervals hold 90%."""
    factors = []
    for rows in (*(disease == at for at in range(len(DISEASES))), np.ones(len(disease), bool)):
        sizes = np.abs(scores[rows, _NEAR])
        sizes, nominal = sizes[~np.isnan(sizes)], ndtri((1 + _COVERAGE) / 2)
        factor = np.quantile(sizes, _COVERAGE) / nominal if len(sizes) else 1
        factors.append((len(sizes) * factor + _PRIOR_ERRORS) / (len(sizes) + _PRIOR_ERRORS))
    return np.array(factors, np.float32)


def between_horizons(scores: Array) -> Array:
    """The rank correlation matrix, made positive definite. Pairs with few errors take a random walk's."""
    walk = np.sqrt(np.minimum.outer(HORIZONS, HORIZONS) / np.maximum.outer(HORIZONS, HORIZONS))
    observed = pd.DataFrame(scores).rank().corr(min_periods=_PRIOR_ERRORS).to_numpy()
    values, vectors = np.linalg.eigh(np.where(np.isnan(observed), walk, observed))
    matrix = vectors * np.maximum(values, 0.01) @ vectors.T
    return (matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))).astype(np.float32)


def between_ages(scores: Array, examples: Examples, series: SeriesSet) -> Array:
    """The correlation between two age groups of one area, three weeks ahead. It is shrunk toward 0.5."""
    area, score = series.others[examples.series, 1], scores[:, HORIZONS.index(3)].clip(-3, 3)
    errors = pd.DataFrame({"area": area, "week": examples.week, "series": examples.series, "score": score})
    errors = errors[errors["area"] >= 0].dropna()
    pairs = errors.merge(errors, on=["area", "week"]).query("series_x != series_y")
    observed = pairs["score_x"].corr(pairs["score_y"]) if len(pairs) > 2 else 0
    shrunk = (len(pairs) * observed + _PRIOR_ERRORS / 2) / (len(pairs) + _PRIOR_ERRORS)
    return np.array(np.clip(shrunk, 0, 1), np.float32)
