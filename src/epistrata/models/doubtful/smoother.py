"""The model of ordinary counts, against which faults are judged.

Log counts are a smooth trend, weekday effects, a multiple of the other areas' index, and noise. The trend's
growth rate wanders and fades (an integrated Ornstein–Uhlenbeck process), since no rise lasts. Its roughness
and the size of the noise are estimated jointly with each fault, so that a large fault is not taken for noise.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

_OFFSET = 3.0  # added to a count before its logarithm is taken
_FADING = 0.2  # the rate, per week, at which the growth rate returns to zero
# The standard deviations that are tried: of a week's change in the weekly growth rate, and of a log count
# beyond Poisson noise. Growth may always change a little, however steady it has been.
_ROUGHNESS, _NOISE = np.array([0.1, 0.2, 0.4, 0.8]), np.array([0.03, 0.07, 0.15, 0.3, 0.6])


class CountSeries(NamedTuple):
    """Counts in order of time."""

    last_day: Integers
    days: Integers  # that each covers
    counts: Array
    known_effect: Array  # on the log count, of holidays and of reports that are still to come
    terms: Array  # [count, term]: the errors in those effects, as loadings of standard normals
    others: Array  # the other areas' index of log counts, or zeros

    @property
    def weeks_ago(self) -> Array:
        """From the middle of each count to the end of the last."""
        return (self.last_day[-1] - self.last_day + self.days / 2) / 7


class Fits(NamedTuple):
    """The model at each point of the grid of roughness and noise."""

    log_likelihood: Array  # [point]
    precision: Array  # [point, count, count]
    residuals: Array  # [point, count]: the precision times the log counts


def fading_walk(weeks: Array) -> Array:
    """The covariance of a trend that starts flat, `weeks` after its start, at a roughness of one."""
    earlier, later = (_FADING * pick.outer(weeks, weeks) for pick in (np.minimum, np.maximum))
    ends = np.exp(-earlier) + np.exp(-later) - (np.exp(earlier - later) + np.exp(-earlier - later)) / 2
    return (earlier - 1 + ends) / _FADING**3


class Smoother:
    """A Gaussian-process model of the log counts, over a grid of the trend's roughness and the noise."""

    def __init__(self, series: CountSeries):
        self.series, days = series, series.days
        self.offset, rates = _OFFSET / np.median(days), series.counts / days
        self._logs = np.log(rates * np.exp(-series.known_effect) + self.offset)
        # The trend starts well before the counts, so that its first growth rate is unknown.
        self._walk = fading_walk(series.weeks_ago[0] - series.weeks_ago + 2 / _FADING)
        # The share of each count's days that fall on each weekday.
        days_back = (series.last_day[:, None] - np.arange(7)) % 7
        weekdays = np.ceil((days[:, None] - days_back) / 7) / days[:, None] - 1 / 7
        self._fixed = 100 + weekdays @ weekdays.T + np.outer(series.others, series.others)
        level = pd.Series(rates).rolling(3, min_periods=1, center=True).median().to_numpy() + 1 / days
        self._errors = series.terms @ series.terms.T + np.diag(level / days / (level + self.offset) ** 2)
        self._latest: tuple[Integers, Fits] | None = None

    def fits(self, kept: Integers) -> Fits:
        """The model of the counts `kept`."""
        if self._latest and np.array_equal(self._latest[0], kept):
            return self._latest[1]
        among, logs, parts = np.ix_(kept, kept), self._logs[kept], []
        for roughness in _ROUGHNESS:
            covariance = (self._fixed + roughness**2 * self._walk + self._errors)[among]
            for noise in _NOISE:
                factor = lapack.dpotrf(covariance + noise**2 * np.eye(len(kept)), lower=True)[0]
                inverse = lapack.dtrtri(factor, lower=True)[0]
                precision = inverse.T @ inverse
                residuals = precision @ logs
                parts.append((-np.log(factor.diagonal()).sum() - residuals @ logs / 2, precision, residuals))
        self._latest = kept, Fits(*map(np.array, zip(*parts, strict=True)))
        return self._latest[1]

    def test(self, kept: Integers, regressors: Array) -> tuple[Array, Array, Array]:
        """For each of the `regressors` [count, candidate]: its coefficient, that coefficient's standard
        error, and the log likelihood with it."""
        fits = self.fits(kept)
        variances = 1 / np.sum(regressors * (fits.precision @ regressors), axis=1)
        effects = variances * (fits.residuals @ regressors)
        log_likelihoods = fits.log_likelihood[:, None] + (effects**2 / variances + np.log(variances)) / 2
        weights = np.exp(log_likelihoods - log_likelihoods.max(axis=0))
        effect = np.average(effects, axis=0, weights=weights)
        variance = np.average(variances + (effects - effect) ** 2, axis=0, weights=weights)
        return effect, np.sqrt(variance), log_likelihoods.max(axis=0) + np.log(weights.sum(axis=0))

    def expected(self, kept: Integers) -> tuple[Array, Array]:
        """Every count's expected value from those `kept`, and the standard error of its logarithm."""
        fits = self.fits(kept)
        best = int(fits.log_likelihood.argmax())
        signal = self._fixed + _ROUGHNESS[best // len(_NOISE)] ** 2 * self._walk
        explained = np.sum(signal[:, kept] @ fits.precision[best] * signal[:, kept], axis=1)
        rates = np.maximum(np.exp(signal[:, kept] @ fits.residuals[best]) - self.offset, 0)
        return rates * self.series.days, np.sqrt(np.maximum(signal.diagonal() - explained, 0))
