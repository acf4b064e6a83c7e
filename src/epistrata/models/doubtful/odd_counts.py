"""Finding counts that the counts around them do not explain, whether they are of days or of weeks.

Log counts are modelled as a smooth trend (an integrated random walk), weekday effects and noise. Each
candidate fault is a regressor, which is tested by generalised least squares, as in intervention analysis
(de Jong & Penzer 1998). The roughness of the trend and the size of the noise are estimated jointly with
each candidate, so that a large fault is not mistaken for noise.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.special import ndtr, ndtri

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Kind = Literal["high", "low", "incomplete", "empty"]

_OFFSET = 3.0  # added to a count before its logarithm is taken
# The standard deviations that are tried: of a week's change in the weekly growth rate, and of a log count
# beyond Poisson noise. Growth may always change a little, however steady it has been.
_ROUGHNESS, _NOISE = np.array([0.1, 0.2, 0.4, 0.8]), np.array([0.03, 0.07, 0.15, 0.3, 0.6])
# The z-score at which the latest week is doubtful. Earlier counts are less often wrong and matter less, so
# the limit rises by one for each week back. docs/doubtful-counts.md has the false-alarm rates.
_LATEST_LIMIT, _HIGHEST_LIMIT = 3.0, 6.0
_LONGEST_SHORTFALL = 14  # days
_NEXT_TO_NOTHING = 0.1  # A run of counts below this share of the adjacent count is a candidate fault.
_CONVINCING_DAYS = 21
_FEWEST_COUNTS = 4


class CountSeries(NamedTuple):
    """Counts in order of time."""

    last_day: Integers
    days: Integers  # that each covers
    counts: Array
    known_effect: Array  # on the log count, of holidays and of reports that are still to come
    covariance: Array  # [count, count]: of the errors in those effects


class Fault(NamedTuple):
    kind: Kind
    counts: Integers  # positions in the series
    # (limit / z-score)⁴: near 1 just past the limit, where the change may be real, and 1/16 at twice it.
    weight: float
    error: Array  # [count]: a shared error in their logarithms, of the size that gives them this weight


class _Candidate(NamedTuple):
    kind: Kind
    counts: Integers
    shape: Array | float = 1.0  # of the fault over those counts, on the log scale


class Smoother:
    """A Gaussian-process model of the log counts, over a grid of the trend's roughness and the noise."""

    def __init__(self, series: CountSeries):
        self.series, days = series, series.days
        self._offset, rates = _OFFSET / np.median(days), series.counts / days
        self._logs = np.log(rates * np.exp(-series.known_effect) + self._offset)
        weeks = (series.last_day - (days - 1) / 2 - series.last_day[0] + days[0]) / 7
        earlier, later = np.minimum.outer(weeks, weeks), np.maximum.outer(weeks, weeks)
        self._walk = earlier**2 * (3 * later - earlier) / 6
        # The share of each count's days that fall on each weekday.
        days_back = (series.last_day[:, None] - np.arange(7)) % 7
        weekdays = np.ceil((days[:, None] - days_back) / 7) / days[:, None] - 1 / 7
        self._fixed = 100 + 0.25 * np.outer(weeks, weeks) + weekdays @ weekdays.T
        level = pd.Series(rates).rolling(3, min_periods=1, center=True).median().to_numpy() + 1 / days
        self._errors = series.covariance + np.diag(level / days / (level + self._offset) ** 2)

    def _fits(self, kept: Integers) -> Iterator[tuple[float, Array, Array, Array]]:
        """For each grid point: log likelihood, precision, precision @ log counts, and signal covariance."""
        among = np.ix_(kept, kept)
        for roughness in _ROUGHNESS:
            signal = self._fixed + roughness**2 * self._walk
            covariance = (signal + self._errors)[among]
            for noise in _NOISE:
                factor = lapack.dpotrf(covariance + noise**2 * np.eye(len(kept)), lower=True)[0]
                inverse = lapack.dtrtri(factor, lower=True)[0]
                precision = inverse.T @ inverse
                residuals = precision @ self._logs[kept]
                log_likelihood = -np.log(factor.diagonal()).sum() - residuals @ self._logs[kept] / 2
                yield log_likelihood, precision, residuals, signal

    def test(self, kept: Integers, regressors: Array) -> tuple[Array, Array, Array]:
        """For each of the `regressors` [count, candidate]: its coefficient, that coefficient's standard
        error, and the log likelihood with it."""
        parts = []
        for log_likelihood, precision, residuals, _ in self._fits(kept):
            variance = 1 / np.sum(regressors * (precision @ regressors), axis=0)
            effect = variance * (residuals @ regressors)
            parts.append((log_likelihood + (effect**2 / variance + np.log(variance)) / 2, effect, variance))
        log_likelihoods, effects, variances = np.array(parts).swapaxes(0, 1)
        weights = np.exp(log_likelihoods - log_likelihoods.max(axis=0))
        effect = np.average(effects, axis=0, weights=weights)
        variance = np.average(variances + (effects - effect) ** 2, axis=0, weights=weights)
        return effect, np.sqrt(variance), log_likelihoods.max(axis=0) + np.log(weights.sum(axis=0))

    def _without_speeding_up(self, logs: Array, last: int) -> Array:
        """After the count `last`, cap growth at the median of the three weeks before, or 0 if higher.

        The trend's final slope rests on a few days, and would run away if extrapolated for two weeks.
        """
        days, logs = self.series.last_day, logs.copy()
        for at in range(last + 1, len(days)):
            observed = days[: last + 1], logs[: last + 1]
            weeks = np.interp(days[last] - np.arange(28), *observed).reshape(4, 7).mean(axis=1)
            growth = max(np.median(weeks[:-1] - weeks[1:]), 0)
            logs[at] = min(logs[at], np.interp(days[at] - 7, days[:at], logs[:at]) + growth)
        return logs

    def expected(self, kept: Integers) -> tuple[Array, Array]:
        """Every count's expected value from those `kept`, and the standard error of its logarithm."""
        _, precision, residuals, signal = max(self._fits(kept), key=lambda fit: fit[0])
        variance = signal.diagonal() - np.sum(signal[:, kept] @ precision * signal[:, kept], axis=1)
        logs = self._without_speeding_up(signal[:, kept] @ residuals, kept[-1])
        rates = np.maximum(np.exp(logs) - self._offset, 0)
        return rates * self.series.days, np.sqrt(np.maximum(variance, 0))


def _runs_of_next_to_nothing(rates: Array) -> Iterator[Integers]:
    """The longest run on either side of each count in which every count is a small fraction of it."""
    for at in np.flatnonzero(_NEXT_TO_NOTHING * rates[1:] > rates[:-1]) + 1:
        others = np.flatnonzero(rates[:at] >= _NEXT_TO_NOTHING * rates[at])
        yield np.arange(others.max(initial=-1) + 1, at)
    for at in np.flatnonzero(_NEXT_TO_NOTHING * rates[:-1] > rates[1:]):
        others = np.flatnonzero(rates[at + 1 :] >= _NEXT_TO_NOTHING * rates[at])
        yield np.arange(at + 1, at + 1 + others.min(initial=len(rates) - at - 1))


def _candidates(series: CountSeries, kept: Integers) -> Iterator[_Candidate]:
    """Faults that surveillance data often have. Positions are among the counts `kept`."""
    count = len(kept)
    for at in range(count):
        yield _Candidate("high", np.array([at]))
        yield _Candidate("low", np.array([at]))
    for run in _runs_of_next_to_nothing((series.counts / series.days)[kept]):
        # Unless they are zeros, it takes some weeks of higher counts to show that the run is the odd part.
        other_days = series.days[np.delete(kept, run)].sum()
        if len(run) > 1 and (np.median(series.counts[kept[run]]) == 0 or other_days >= _CONVINCING_DAYS):
            yield _Candidate("empty", run)
    days_to_end = series.last_day[-1] - (series.last_day - series.days)[kept]
    for first in np.flatnonzero(days_to_end <= _LONGEST_SHORTFALL):
        if first < count - 1:
            # Reports may have dropped at once, or be less and less complete toward the end.
            latest = np.arange(first, count)
            yield _Candidate("incomplete", latest)
            yield _Candidate("incomplete", latest, np.linspace(0, 1, len(latest) + 1)[1:] ** 2)


def _limits(series: CountSeries, kept: Integers, candidates: list[_Candidate]) -> Array:
    """The z-score that each candidate must exceed, with a Bonferroni correction if it is under a week."""
    days = np.array([series.days[kept[fault.counts]].sum() for fault in candidates])
    weeks_ago = (series.last_day[-1] - series.last_day[kept[[fault.counts[-1] for fault in candidates]]]) / 7
    latest = -ndtri(ndtr(-_LATEST_LIMIT) * np.minimum(days / 7, 1))
    return np.minimum(latest + weeks_ago, _HIGHEST_LIMIT)


def find_faults(smoother: Smoother) -> list[Fault]:
    """Take out the best-supported fault, and look again, until none is left."""
    series, faults = smoother.series, list[Fault]()
    kept = np.arange(len(series.counts))
    while len(kept) > _FEWEST_COUNTS:
        candidates = [fault for fault in _candidates(series, kept) if len(kept) - len(fault.counts) >= 2]
        regressors = np.zeros((len(kept), len(candidates)))
        for column, fault in enumerate(candidates):
            regressors[fault.counts, column] = fault.shape if fault.kind == "high" else -fault.shape
        effects, errors, log_likelihoods = smoother.test(kept, regressors)
        ratios = effects / errors / _limits(series, kept, candidates)
        if not (ratios > 1).any():
            break
        best = np.argmax(np.where(ratios > 1, log_likelihoods, -np.inf))
        (kind, counts, _), weight = candidates[best], float(ratios[best] ** -4)
        error = regressors[counts, best] * errors[best] * np.sqrt(1 / weight - 1)
        faults.append(Fault(kind, kept[counts], weight, error))
        kept = np.delete(kept, counts)
    return faults
