"""Sharing weekly totals by age among the days and the deprivation groups."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epistrata.core.seeds import derive_seed
from epistrata.models.common.seasons import weekly_totals
from epistrata.models.doubtful.screening import screen
from epistrata.models.protocol import ForecastTask, sum_by_week

Array = NDArray[np.float64]


def apportion(totals: NDArray[np.int64], weights: Array, rng: np.random.Generator) -> NDArray[np.int32]:
    """Whole numbers that add up to `totals`, in proportion to `weights` [..., cell], rounded at random."""
    running = np.cumsum(weights, axis=-1)
    jitter = rng.uniform(0, 0.999, (*totals.shape, 1))
    edges = np.floor(running / running[..., -1:] * totals[..., None] + jitter)
    return np.diff(edges, axis=-1, prepend=0).astype(np.int32)


def linear_weights(points: ArrayLike, knots: ArrayLike) -> Array:
    """[..., knot]: the weights of linear interpolation between `knots`, and of extrapolation beyond them."""
    points, knots = np.asarray(points, float), np.asarray(knots, float)
    left = np.clip(np.searchsorted(knots, points) - 1, 0, len(knots) - 2)
    share = ((points - knots[left]) / (knots[left + 1] - knots[left]))[..., None]
    return (1 - share) * np.eye(len(knots))[left] + share * np.eye(len(knots))[left + 1]


def _smooth_days(weekly: NDArray[np.int64], task: ForecastTask) -> Array:
    """[week, 7, draw, K]: the logarithm of a continuous path through the weekly totals [week, draw, K].

    It is linear between the weeks' middles, starts from the table's last week, and has each week's mean.
    """
    seen = task.data.between(task.data.first, task.end)
    past = pd.DataFrame(weekly_totals(screen(seen, task.config), task.config).counts).ffill().fillna(0)
    logs = np.log1p(np.concatenate([past.to_numpy()[-1] + 0 * weekly[:1], weekly]))
    by_day = linear_weights(np.arange(7 * len(logs)), 7 * np.arange(len(logs)) + 3).reshape(len(logs), 7, -1)
    return np.tensordot(by_day[1:] @ np.linalg.inv(by_day.mean(axis=1)), logs, 1)


def rescale_smoothly(
    cases: NDArray[np.int32], weekly: NDArray[np.int64], task: ForecastTask, rng: np.random.Generator
) -> NDArray[np.int32]:
    """Rescale `cases` [day, draw, K, J] to the totals [week, draw, K], by a factor continuous in time."""
    factors = np.exp(_smooth_days(weekly, task) - _smooth_days(sum_by_week(cases), task))
    rescaled = np.empty((len(weekly), 7, *cases.shape[1:]), np.int32)
    for week, counts in enumerate(cases.reshape(rescaled.shape)):
        mean = counts.mean(axis=1, keepdims=True) + 1e-6  # for a draw that has few cases or none
        weights = (counts + mean / mean.sum(axis=(0, 3), keepdims=True)) * factors[week, ..., None]
        shared = apportion(weekly[week], np.moveaxis(weights, 0, 2).reshape(*weekly.shape[1:], -1), rng)
        rescaled[week] = np.moveaxis(shared.reshape(*weekly.shape[1:], 7, -1), 2, 0)
    return rescaled.reshape(cases.shape)


def share_by_day_and_group(weekly: NDArray[np.int64], task: ForecastTask) -> NDArray[np.int32]:
    """Cases [day, draw, K, J] from totals [week, draw, K].

    Within a week, counts follow a smooth path and the weekday pattern of a random training week.
    Each deprivation group's share starts from the last two weeks', and takes a random walk.
    """
    rng, (weeks, draws, ages) = np.random.default_rng(derive_seed(task.seed, "sharing")), weekly.shape
    window = task.data.latest_weeks(task.end, task.config.training.weeks)
    past = window.daily_cases().reshape(-1, 7, *window.population.shape)
    past = past[~np.isnan(past).all(axis=(1, 2, 3))]
    if len(past) == 1:
        past = np.concatenate([past, past])
    totals, by_week = past.sum(axis=(2, 3)), 7 * np.nanmean(past, axis=1)
    from_middle = (np.arange(7) - 3) / 7

    growth = np.gradient(np.log(by_week.sum(axis=(1, 2)) + 5))
    patterns = np.log(totals + 5) - growth[:, None] * from_middle * window.is_daily
    is_whole = ~np.isnan(patterns).any(axis=1)
    is_whole[-1] &= window.reports is None and not task.config.data.cases.completeness
    patterns = patterns[is_whole] if is_whole.any() else np.zeros((1, 7))

    people = window.population / window.population.sum(axis=1, keepdims=True)
    recent = by_week[-1] + by_week[-2] / 2 + 10 * people
    by_group = np.log(by_week.sum(axis=1) + 5 * people.shape[1])
    steps = np.diff(by_group - by_group.mean(axis=1, keepdims=True), axis=0)
    log_shares = np.log(rng.gamma(recent, size=(draws, *recent.shape)) + 1e-9)
    path = _smooth_days(weekly, task)

    cases = np.empty((weeks, 7, draws, *people.shape), np.int32)
    for week in range(weeks):
        log_shares += (rng.choice([-1, 1], (draws, 1)) * steps[rng.integers(len(steps), size=draws)])[:, None]
        by_day = patterns[rng.integers(len(patterns), size=draws)][:, None] + np.moveaxis(path[week], 0, 2)
        weights = np.exp(by_day[..., None] + log_shares[:, :, None]).reshape(draws, ages, -1)
        shared = rng.multinomial(weekly[week], weights / weights.sum(axis=2, keepdims=True))
        cases[week] = np.moveaxis(shared.reshape(draws, ages, 7, -1), 2, 0)
    return cases.reshape(-1, draws, *people.shape)[: task.days]
