"""The naive forecast that a model has to beat. Needs no TensorFlow."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset
from epistrata.models.doubtful.screening import screen
from epistrata.models.protocol import ForecastTask, Model


def forecast(window: Dataset, days: int, draws: int, seed: int) -> NDArray[np.int32]:
    """Cases [day, draw, K, J]: the last week's total again, times a weekly random walk, with Poisson noise.

    Half a case is added to each stratum's total, so that an empty week does not rule out cases. The total is
    spread by the weekday pattern of all strata over the whole window. The walk's steps are the window's
    week-on-week changes of log(1 + total), and their negatives. A day without a report takes the counts of
    the latest day with one.
    """
    cases, rng = window.daily_cases(), np.random.default_rng(seed)
    reported = np.flatnonzero(~np.isnan(cases[:, 0, 0]))
    latest = np.maximum(np.searchsorted(reported, np.arange(len(cases)), side="right") - 1, 0)
    weeks = cases[reported[latest]].reshape(-1, 7, *window.population.shape)
    changes = np.diff(np.log1p(weeks.sum(axis=1)), axis=0)
    steps = np.concatenate([changes, -changes]) if len(changes) else np.zeros((1, *window.population.shape))
    by_weekday = weeks.sum(axis=(0, 2, 3)) + 0.5
    last_week = np.multiply.outer(by_weekday / by_weekday.sum(), weeks[-1].sum(axis=0) + 0.5)
    result, level = np.empty((days, draws, *window.population.shape), np.int32), np.zeros(1)
    for day in range(days):
        if day % 7 == 0:
            level = level + steps[rng.integers(len(steps), size=draws)]
        result[day] = rng.poisson(np.minimum(last_week[day % 7] * np.exp(level), window.population))
    return result


class Baseline(Model):
    name = "baseline"

    @property
    def title(self) -> str:
        return "the baseline"

    def forecast(self, task: ForecastTask) -> NDArray[np.int32]:
        data = task.data.between(task.data.first, task.end)
        window = data.latest_weeks(task.end, task.config.training.weeks)
        estimate = screen(data, task.config).nowcast
        # Correct for late reports, since repeating an incomplete week would be too easy to beat.
        if days := min(len(estimate), len(window.dates)):
            cases = window.cases.copy()
            cases[-days:] = np.round(cases[-days:] / estimate.completeness[-days:, :, None])
            window = replace(window, cases=cases)
        return forecast(window, task.days, task.draws, task.seed)
