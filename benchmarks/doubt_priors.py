"""The chances and sizes of faults and of real turns in the latest weekly counts, in real archives."""

from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logsumexp

from benchmarks.archives import LAST_CHOSEN, final_counts, panel_names, read_panel
from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.models.common.holiday_calendar import year_end
from epistrata.models.doubtful import latest_counts
from epistrata.models.doubtful.checked_counts import by_day, context_of, count_series
from epistrata.models.doubtful.latest_counts import LEAST_FAULT, NOWCAST_ERRORS, PRIORS, TAPERS
from epistrata.models.doubtful.screening import screen
from epistrata.models.doubtful.smoother import Array, Smoother

_MANY = 30  # cases, above which a ratio of counts is not mostly Poisson noise
_WEEKS = 3  # the latest, which are compared with their final values
_SAMPLED = 3  # One ordinary table in this many is used for the turns, and every one at a year's end.


def _logs(counts: Array) -> Array:
    return np.log(counts + 3)


def with_hindsight(final: Array) -> Array:
    """The logs of `final` counts. One that is half as high again as both neighbours, or as far below both,
    is a fault that was never mended, and becomes their mean."""
    logs = _logs(final)
    before, at, after = logs[:-2], logs[1:-1], logs[2:]
    is_odd = np.maximum(at - np.maximum(before, after), np.minimum(before, after) - at) > np.log(1.5)
    is_odd &= np.maximum(at, (before + after) / 2) >= _logs(np.array(_MANY))
    return np.where(is_odd, (before + after) / 2, at)


class _Outcome(NamedTuple):
    """Log ratios for the latest weeks."""

    true_to_reported: Array
    true_to_nowcast: Array
    final_to_nowcast: Array
    nowcast_error: float  # of the last week
    final: float  # its count


def _outcome(data: Dataset, config: Config, final: pd.Series) -> _Outcome | None:
    ends = pd.date_range(end=data.last + pd.Timedelta(weeks=1), periods=_WEEKS + 2, freq="7D")
    truth, at = final.reindex(ends).to_numpy(), data.dates.get_indexer(ends[1:-1])
    if np.isnan(truth).any() or (at < 0).any() or not data.span[at].all():
        return None
    counts, true = data.cases[at].sum(axis=(1, 2)), with_hindsight(truth)
    completeness, error = by_day(data, screen(data, config).nowcast)
    nowcast = _logs(counts / completeness[at])
    return _Outcome(true - _logs(counts), true - nowcast, _logs(truth[1:-1]) - nowcast, error[-1], truth[-2])


def _prediction(data: Dataset, config: Config) -> tuple[latest_counts.Prediction, Array] | None:
    """From less than a year of counts, which cannot teach the effect of the year's end."""
    estimate, data = (
        screen(data, config).nowcast,
        data.between(data.last - timedelta(weeks=40, days=-1), data.last),
    )
    if len(estimate) > len(data.dates):
        return None
    if not (series := count_series(data, config, estimate)) or not series.counts[-_WEEKS:].any():
        return None
    smoother, kept = Smoother(series), np.arange(len(series.counts))
    if len(kept) < 2 * _WEEKS:
        return None
    terms = context_of(data, config, smoother, kept).year_end_terms
    covariance = latest_counts.year_end_covariance(terms, kept, kept[-_WEEKS:])
    return latest_counts.predict(smoother, kept, _WEEKS), covariance


def _turns(predictions: list[tuple[latest_counts.Prediction, Array]]) -> dict[str, float]:
    """By maximum likelihood."""
    names = "peak", "turn", "turn_size", "year_end"

    def cost(values: Array) -> float:
        priors = PRIORS._replace(**dict(zip(names, values, strict=True)))
        return -np.mean(
            [logsumexp(latest_counts.accounts_of(*one, priors).log_weight) for one in predictions]
        )

    best = minimize(cost, [0.5, 0.03, 0.5, 0.3], method="SLSQP", bounds=[(0.001, 0.999)] * 4, tol=1e-5).x
    return dict(zip(names, best, strict=True))


def _sizes(excess: Array) -> dict[str, float]:
    """A mixture of two exponentials, by expectation–maximisation."""
    means, shares = np.array([0.5, 2.0]) * excess.mean(), np.array([0.5, 0.5])
    for _ in range(500):
        belongs = shares / means * np.exp(-excess[:, None] / means)
        belongs /= belongs.sum(axis=1, keepdims=True)
        means, shares = excess @ belongs / belongs.sum(axis=0), belongs.mean(axis=0)
    return {"usual_size": means[0], "gross_size": means[1], "gross": shares[1]}


def measure(folder: Path) -> pd.DataFrame:
    """Each field of `FaultPriors`, as measured and as used."""
    rows, predictions, is_shared = [], [], []
    for panel in (read_panel(name) for name in panel_names(until=LAST_CHOSEN)):
        finals = {name: final_counts(data) for name, (data, _) in panel.areas.items()}
        for _, seen in panel.days():
            before = len(rows)
            for name, (data, config) in seen.items():
                if not (found := _outcome(data, config, finals[name])):
                    continue
                rows.append(found)
                # A dip over the holidays that is never revised is the year's end, and no fault.
                is_year_end = year_end(data.dates[-14:], config).any()
                errors = found.final_to_nowcast if is_year_end else found.true_to_nowcast
                if np.abs(errors).max() < LEAST_FAULT and (is_year_end or len(rows) % _SAMPLED == 0):
                    predictions.append(_prediction(data, config))
            if len(areas := [row.true_to_reported[-1] for row in rows[before:] if row.final >= _MANY]) >= 5:
                is_shared.append(np.median(areas) > LEAST_FAULT)
    raw, nowcast, _, nowcast_errors, _ = map(
        np.array, zip(*(row for row in rows if row.final >= _MANY), strict=True)
    )
    short = raw[raw[:, -1] > LEAST_FAULT]
    tapers = np.abs((short[:, -2] / short[:, -1])[:, None] - TAPERS).argmin(axis=1)
    is_last_right = np.abs(raw[:, -1]) < LEAST_FAULT
    measured = {
        **_turns(list(filter(None, predictions))),
        "incomplete": len(short) / len(raw),
        "after_nowcast": np.sum(nowcast[:, -1] > LEAST_FAULT)
        / np.sqrt(nowcast_errors.clip(*NOWCAST_ERRORS)).sum(),
        "shared": (sum(is_shared) + 0.5) / (len(is_shared) + 1),
        "tapers": np.bincount(tapers, minlength=len(TAPERS)) / len(tapers),
        "high": np.mean((raw[:, -1] < -LEAST_FAULT) & (np.abs(raw[:, -2]) < LEAST_FAULT)),
        "low": np.mean((raw[:, -2] > LEAST_FAULT) & is_last_right),
        **_sizes(short[:, -1] - LEAST_FAULT),
    }
    table = [(name, np.round(value, 3), getattr(PRIORS, name)) for name, value in measured.items()]
    return pd.DataFrame([*table, ("tables", len(raw), None)], columns=["prior", "measured", "used"])
