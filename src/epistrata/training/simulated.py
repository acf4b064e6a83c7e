"""Simulated outbreaks, for what the corpus lacks: new and dying outbreaks, slow diseases, no season."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from epistrata.models.learned.features import DISEASES, typical_course
from epistrata.training.series import SeriesSet

Floats = NDArray[np.float64]
_WEEKS, _AREAS, _MOST_CASES = 260, 4, 1e9


def _log_uniform(rng: np.random.Generator, low: float, high: float, size: int | tuple[int, ...]) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _ar1(rng: np.random.Generator, sd: Floats, correlation: float | Floats) -> Floats:
    """[..., week]: a stationary AR(1) process with this standard deviation and lag-one correlation."""
    path = rng.normal(size=(_WEEKS, *sd.shape))
    for week in range(1, _WEEKS):
        path[week] = correlation * path[week - 1] + np.sqrt(1 - correlation**2) * path[week]
    return np.moveaxis(sd * path, 0, -1)


def _waves(rng: np.random.Generator, count: int) -> Floats:
    """Log incidence [outbreak, week] of a SIRS model with imported cases, and a season or none."""
    generation = _log_uniform(rng, 3, 25, count)
    r0 = 1 + _log_uniform(rng, 0.04, 0.16, count) * generation
    waning, imported = 1 / _log_uniform(rng, 150, 3000, count), _log_uniform(rng, 1e-7, 1e-4, count)
    season = rng.uniform(0, 0.3, count) * (rng.random(count) < 0.5)
    weeks = np.arange(_WEEKS) + rng.uniform(0, 52, (count, 1))
    drift = _ar1(rng, _log_uniform(rng, 0.02, 0.2, count), 0.9)
    transmission = r0[:, None] * np.exp(season[:, None] * np.cos(2 * np.pi * weeks / 52.18) + drift)
    susceptible, infectious = rng.uniform(0.7, 1, count), imported.copy()
    incidence = np.zeros((count, _WEEKS))
    for week in np.repeat(np.arange(_WEEKS), 7):
        infected = -susceptible * np.expm1(-(transmission[:, week] * infectious + imported) / generation)
        susceptible += waning * (1 - susceptible) - infected
        infectious += infected - infectious / generation
        incidence[:, week] += infected
    return np.log(incidence)


def _steady_spells(rng: np.random.Generator, count: int) -> Floats:
    """Log incidence that grows, falls or stays level for months, at rates that change abruptly."""
    logs, level, growth, target = np.zeros((count, _WEEKS)), *np.zeros((3, count))
    drift = _ar1(rng, _log_uniform(rng, 0.001, 0.05, count), 0.8)
    for week in range(_WEEKS):
        is_new = rng.random(count) < np.where(level * np.sign(target) > 9, 0.3, 1 / 30)
        rate = rng.normal(-0.04 * level, 0.35) * (rng.random(count) < 0.75)
        target = np.where(is_new | (week == 0), rate.clip(-0.8, 0.9), target)
        growth += 0.7 * (target - growth)
        logs[:, week] = level = level + growth + drift[:, week]
    return logs


def simulated_outbreaks(count: int, rng: np.random.Generator) -> SeriesSet:
    """Each has several areas. One area's series, shifted by some weeks, is the others' second signal."""
    course = np.concatenate([_waves(rng, count // 3), _steady_spells(rng, count - count // 3)])
    log_size = np.log(_log_uniform(rng, 30, 10**5, (count, 1)))
    course += log_size - np.quantile(course, 0.7, axis=1, keepdims=True)
    local = _ar1(rng, np.tile(_log_uniform(rng, 0.005, 0.2, (count, 1)), _AREAS), 0.95)
    logs = course[:, None] + local + rng.normal(size=(count, _AREAS, 1))
    lead = rng.integers(-1, 4, (count, 1))
    logs[:, 0] = np.take_along_axis(logs[:, 0], (np.arange(_WEEKS) + lead).clip(0, _WEEKS - 1), axis=1)
    logs += _log_uniform(rng, 0.005, 0.15, (count, 1, 1)) * rng.standard_t(5, logs.shape)
    counts = rng.poisson(np.minimum(np.exp(logs), 2 * _MOST_CASES)).astype(np.float32)

    outbreak, is_signal = np.repeat(np.arange(count), _AREAS), np.tile(np.arange(_AREAS) == 0, count)
    flat = counts.reshape(-1, _WEEKS)
    nearby = maximum_filter1d(flat, 17)  # Months on end without a case teach nothing.
    return SeriesSet(
        counts=flat,
        is_typical=~is_signal[:, None] & (flat < _MOST_CASES) & (nearby > 1),
        first_day=rng.integers(365, size=len(outbreak)),
        disease=rng.integers(len(DISEASES), size=len(outbreak)),
        is_northern=np.ones(len(outbreak), bool),
        syndromic=np.zeros(len(outbreak), bool),
        weight=np.ones(flat.shape, np.float32),
        courses=np.stack([typical_course(areas[1:]) for areas in counts]),
        others=np.column_stack([outbreak, np.full(len(outbreak), -1)]),
        signals=np.column_stack([_AREAS * outbreak, np.full(len(outbreak), -1)]),
        is_simulated=True,
    )
