"""Scores of two simple forecasters on a long series, for judging the intervals of their ratio."""

import numpy as np
import pandas as pd
from scipy import signal, stats

from epistrata.evaluate.score_ratios import ratio_interval
from epistrata.evaluate.wis import weighted_interval_score

_LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)


def waves(rng, weeks):
    """Weekly log counts. A wave lasts a few months, and a high peak has a hundred times a trough's cases."""
    return signal.lfilter([1], [1, -1.7, 0.74], rng.normal(0, 0.12, weeks)) + rng.normal(0, 0.05, weeks)


def scores_on(logs, transform=np.exp):
    """[forecaster, week]: the WIS over 1–4 weeks ahead, of a damped trend and of the last week repeated."""
    now = np.arange(2, len(logs) - 4)
    scores, growth = np.zeros((2, len(now))), (logs[now] - logs[now - 2]) / 2
    for forecaster, (damping, spread) in enumerate(((0.7, 0.8), (0, 1))):
        for ahead in range(1, 5):
            median = logs[now] + growth * np.sum(damping ** np.arange(1, ahead + 1))
            errors = spread * np.std(logs[now + ahead] - logs[now]) * stats.norm.ppf(_LEVELS)
            quantiles, truth = transform(median[:, None] + errors), transform(logs[now + ahead])
            scores[forecaster] += weighted_interval_score(quantiles, truth, _LEVELS)
    return scores


def intervals(scores, dates, every, runs):
    """[run, limit]: intervals from `dates` dates, `every` weeks apart, divided by the long-run ratio."""
    index = pd.date_range("2024-01-04", periods=dates, freq=f"{7 * every}D").astype(str)
    starts = np.linspace(0, scores.shape[1] - dates * every, runs).astype(int)
    windows = (scores[:, start : start + dates * every : every] for start in starts)
    limits = [ratio_interval(pd.Series(ours, index), pd.Series(theirs, index)) for ours, theirs in windows]
    return np.array(limits) / (scores[0].sum() / scores[1].sum())


def held(limits):
    return np.mean((limits[:, 0] < 1) & (limits[:, 1] > 1))
