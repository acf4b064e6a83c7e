"""The expected eventual counts, from the counts so far and from their trend.

The counts so far are Poisson, with a mean of level times completeness. The log level of all ages is a smooth
trend (an integrated random walk), plus weekday effects and noise. Each age group's log share of it is a
random walk plus noise. The posterior is a Laplace approximation, and the standard deviations of the walks and
of the noise are averaged over a grid, weighted by their marginal likelihood.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.models.nowcast.completeness import Completeness
from epistrata.models.nowcast.triangle import Array

# The grid of standard deviations.
_GROWTH_STEPS = 0.001, 0.003, 0.008, 0.02  # of a day's change in the daily growth rate
_NOISES = 0.02, 0.06, 0.11, 0.2, 0.5  # of a count's log level
_WEEKDAYS = 0.15, 1.0  # of a weekday's effect
_AGE_WALKS, _AGE_NOISES = (0.003, 0.02, 0.06), (0.02, 0.1, 0.3)
_VAGUE_LEVEL, _VAGUE_GROWTH = 3.0, 0.25
_TAIL_FREEDOM = 8  # The size of the completeness's error is estimated, so that error is Student-t.


def _heavy_tails(rng: np.random.Generator, normal: Array) -> Array:
    return normal / np.sqrt(rng.chisquare(_TAIL_FREEDOM, normal.shape[-1]) / (_TAIL_FREEDOM - 1))


class _Priors(NamedTuple):
    """Possible covariances of the log level: a fixed part, plus parts with variances from a grid."""

    fixed: Array | float
    variances: Array  # [choice, part]
    parts: Array  # [part, count, count]

    def covariance(self, variances: Array) -> Array:
        return self.fixed + np.tensordot(variances, self.parts, 1)


@dataclass(frozen=True)
class _LevelPosterior:
    """The posterior mode of the log level and the log completeness [series, count], less offsets."""

    level: Array
    error: Array
    level_covariance: Array  # [series, count, count], of the prior
    error_terms: Array  # [series, count, term], of the prior
    precision: Array  # [series, count], of the counts' logarithms

    def draw(self, rng: np.random.Generator, draws: int, last: int) -> tuple[Array, Array]:
        """Departures [series, count, draw] from the mode, of the `last` counts, by Matheron's rule."""
        series, counts, terms = self.error_terms.shape
        normal = rng.normal(size=(series, terms, draws))
        normal[:, 0] = _heavy_tails(rng, normal[:, 0])
        level = np.linalg.cholesky(self.level_covariance) @ rng.normal(size=(series, counts, draws))
        error = self.error_terms @ normal
        noise = rng.normal(size=level.shape) / np.sqrt(self.precision)[..., None]
        error_covariance = self.error_terms @ self.error_terms.mT
        covariance = self.level_covariance + error_covariance + np.eye(counts) / self.precision[..., None]
        residuals = np.linalg.inv(covariance) @ (level + error + noise)
        return (
            level[:, -last:] - self.level_covariance[:, -last:] @ residuals,
            error[:, -last:] - error_covariance[:, -last:] @ residuals,
        )


def _mode(counts: Array, offset: Array, covariance: Array, start: Array) -> tuple[Array, Array, Array]:
    """Newton's method for the mode: the log means less `offset`, their precisions, and working residuals."""
    logs = start
    for _ in range(30):
        precision = np.maximum(np.exp(offset + logs), 1e-8)
        with_noise = covariance + np.eye(counts.shape[1]) / precision[..., None]
        residuals = np.linalg.solve(with_noise, (logs + counts / precision - 1)[..., None]).astype(float)
        step = (covariance @ residuals)[..., 0] - logs
        logs = logs + np.clip(step, -3, 1)
        if np.abs(step).max() < 0.02:
            break
    return logs, precision, residuals


def _fit(counts: Array, offset: Array, grid: _Priors, error_terms: Array) -> _LevelPosterior:
    """The covariances of the `grid` are averaged for each series."""
    priors, typical = grid.covariance(grid.variances), grid.covariance(np.median(grid.variances, axis=0))
    error_covariance, size = error_terms @ error_terms.mT, counts.shape[1]
    start = np.log((counts + 1) / (np.exp(offset) + 1))
    logs, precision, _ = _mode(counts, offset, typical + error_covariance, start)
    working = logs + counts / precision - 1
    # With the data as a last row and column, the Cholesky factor's last row is the whitened data.
    bordered = np.zeros((len(counts), len(priors), size + 1, size + 1))
    bordered[..., :-1, :-1] = priors + (error_covariance + np.eye(size) / precision[..., None])[:, None]
    bordered[..., -1, :-1] = bordered[..., :-1, -1] = working[:, None]
    bordered[..., -1, -1] = 1e30
    factor = np.linalg.cholesky(bordered)
    evidence = -np.sum(factor[..., -1, :-1] ** 2 / 2 + np.log(factor.diagonal(0, -2, -1)[..., :-1]), axis=2)
    weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    covariance = np.tensordot(weights / weights.sum(axis=1, keepdims=True), priors, 1)
    _, precision, residuals = _mode(counts, offset, covariance + error_covariance, logs)
    level, error = ((part @ residuals)[..., 0] for part in (covariance, error_covariance))
    return _LevelPosterior(level, error, covariance, error_terms, precision)


def _trend_priors(ago: Array, span: NDArray[np.int64]) -> _Priors:
    nearer, further = np.minimum.outer(ago, ago), np.maximum.outer(ago, ago)
    line = _VAGUE_LEVEL**2 + _VAGUE_GROWTH**2 * nearer * further
    integrated_walk = nearer**2 * (3 * further - nearer) / 6
    same_weekday = ((further - nearer) % 7 == 0) * np.outer(span == 1, span == 1)
    sds = np.array(list(product(_GROWTH_STEPS, _NOISES, _WEEKDAYS if same_weekday.any() else (0,))))
    return _Priors(line, sds**2, np.stack([integrated_walk, np.eye(len(ago)), same_weekday]))


def _share_priors(ago: Array) -> _Priors:
    sds = np.array(list(product(_AGE_WALKS, _AGE_NOISES)))
    parts = np.stack([np.minimum.outer(ago, ago), np.eye(len(ago))])
    return _Priors(_VAGUE_LEVEL**2, sds**2, parts)


@dataclass(frozen=True)
class Level:
    """The expected eventual counts [count, K], and the share of them that has been reported."""

    mean: Array
    completeness: Array
    erratic: Array  # [count]: the standard deviation of an error in the completeness that the fit leaves out
    overall: _LevelPosterior
    by_age: _LevelPosterior | None

    def still_to_come(self) -> Array:
        return self.mean * (1 - self.completeness)

    def draw_still_to_come(self, rng: np.random.Generator, draws: int, last: int) -> Array:
        """[count, draw, K]: the expected change in each of the `last` counts."""
        level, error = self.overall.draw(rng, draws, last)
        erratic = self.erratic[-last:, None] * _heavy_tails(rng, rng.normal(size=draws))
        level, error = level + erratic, error - erratic
        mean = self.mean[-last:].T[..., None]
        if self.by_age:
            # The total's uncertainty is already included, so what one age group gains, the others lose.
            weights = mean / mean.sum(axis=0)
            level, error = (
                common + of_age - np.sum(weights * of_age, axis=0)
                for common, of_age in zip((level, error), self.by_age.draw(rng, draws, last), strict=True)
            )
        share = self.completeness[-last:].T[..., None] * np.exp(error)
        return (mean * np.exp(np.minimum(level, 5)) * (1 - share)).transpose(1, 2, 0)


def fit_level(counts: Array, days: NDArray[np.int64], span: NDArray[np.int64], known: Completeness) -> Level:
    """Fit the `counts` [count, K] so far. Count i covers the `span[i]` days that end on `days[i]`."""
    ago, totals = days[-1] - days + (span - 1) / 2, counts.sum(axis=1)
    typical = span * (totals.sum() + 0.5) / (span @ known.overall)
    steps = np.diff(np.maximum.accumulate(known.sampling), prepend=0)
    sampling_terms = np.tri(len(ago)) * np.sqrt(steps)
    terms = np.hstack([np.sqrt(known.shared)[:, None], sampling_terms, np.diag(np.sqrt(known.own))])
    overall = _fit(totals[None], np.log(typical * known.overall)[None], _trend_priors(ago, span), terms[None])
    mean, shares = typical * np.exp(overall.level[0]), known.by_age * np.exp(overall.error.T)
    erratic = np.sqrt(known.erratic)
    if counts.shape[1] == 1:
        return Level(mean[:, None], shares, erratic, overall, None)
    typical = np.outer(mean, (counts.sum(axis=0) + 0.5) / (mean @ shares))
    age_terms = np.sqrt(known.of_age).T[..., None]
    by_age = _fit(counts.T, np.log(typical * shares).T, _share_priors(ago), age_terms)
    return Level(typical * np.exp(by_age.level.T), shares * np.exp(by_age.error.T), erratic, overall, by_age)
