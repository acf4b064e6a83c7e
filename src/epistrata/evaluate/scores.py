"""Scoring a forecast's draws against the cases that followed. Needs no TensorFlow."""

from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.evaluate.crps import crps
from epistrata.evaluate.log_scale import log_offset
from epistrata.evaluate.settled import settled_counts

SCORE_COLUMNS = ["q1", "q2", "q3", "mean_crps", "coverage_90"]


def paired_with_reports(
    draws: NDArray[np.int32], data: Dataset, end: date
) -> tuple[NDArray[np.int64], NDArray[Any], NDArray[Any]]:
    """The reports that lie within the forecast `draws` [day, draw, K, J], which starts after `end`.

    Returns each report's last day (counted from 0), its cases, and the draws summed over its days. Rates and
    shares are in their own unit.
    """
    later = data.between(end + timedelta(days=1), end + timedelta(days=len(draws)))
    last = np.flatnonzero((later.span > 0) & (later.span <= np.arange(len(later.span)) + 1))
    if later.is_daily:
        predicted = draws[: len(last)]
    else:
        sums = [draws[day - later.span[day] + 1 : day + 1].sum(axis=0) for day in last]
        predicted = np.reshape(sums, (-1, *draws.shape[1:]))
    days = later.span[last, None, None]
    observed = data.scale.convert(later.cases[last], data.population, days)
    return last, observed, data.scale.convert(predicted, data.population, days[:, None])


def sorted_draws(draws: NDArray[Any]) -> NDArray[Any]:
    """[day, draw, …], with each cell's draws in order and adjacent in memory, for quick quantiles."""
    return np.moveaxis(np.sort(np.ascontiguousarray(np.moveaxis(draws, 1, -1))), -1, 1)


def covered(observed: NDArray[np.int64], draws: NDArray[Any], level: float) -> NDArray[np.bool_]:
    """Whether each cell lies in the central interval, ends included."""
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=1)
    return (lower <= observed) & (observed <= upper)


def forecast_scores(
    cases: NDArray[np.int32], data: Dataset, end: date, config: Config | None = None
) -> dict[str, float]:
    """CRPS and coverage over all strata and days whose counts have settled. Empty if none has.

    `config` is needed only if it sets `data.cases.completeness`.
    """
    if end >= data.last:
        return {}
    _, observed, draws = paired_with_reports(cases, settled_counts(data, config), end)
    if not len(observed):
        return {}
    draws = sorted_draws(draws)
    scores = crps(observed, draws)
    values = *np.quantile(scores, [0.25, 0.5, 0.75]), scores.mean(), covered(observed, draws, 0.9).mean()
    return dict(zip(SCORE_COLUMNS, values, strict=True))


def log_offsets(data: Dataset) -> NDArray[np.float64] | float:
    """[K, J]: the offset in each stratum's logarithms."""
    if data.scale.is_count or not data.span.any():
        return 1
    is_reported = data.span > 0
    values = data.scale.convert(data.cases[is_reported], data.population, data.span[is_reported, None, None])
    return np.apply_along_axis(log_offset, 0, values)


def cell_scores(
    observed: NDArray[np.int64], draws: NDArray[Any], offset: NDArray[np.float64] | float = 1
) -> dict[str, NDArray[Any]]:
    """Every measure, for each cell of `observed` [report, K, J]. Bias runs from −1, too low, to 1."""
    draws = sorted_draws(draws)
    return {
        "mean_crps": crps(observed, draws),
        "mean_log_crps": crps(np.log1p(observed / offset), np.log1p(draws / offset)),
        "coverage_50": covered(observed, draws, 0.5),
        "coverage_90": covered(observed, draws, 0.9),
        "bias": np.sign(draws - observed[:, None]).mean(axis=1),
    }
