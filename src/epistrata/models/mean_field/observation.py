"""Model E's observation process, from people becoming infectious to reported counts.

1. Each waits a geometric delay, and is then reported with a probability that depends on the age and the day.
2. A report's total is negative binomial. Dirichlet-multinomials share it among the age groups, and then among
   each one's deprivation groups. So a holiday that halves every count is one outlier, not one per stratum.

A report may cover several days. Its noise is drawn once, in the density and in the sampler alike.
A name `by_x` means the gradient with respect to x.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.models.compilation.compiled import compiled

Array = NDArray[np.float64]
# Added to each expected count, so that a stray case in a stratum that the model has emptied is possible.
FLOOR = 1e-6


# These three vectorise. They are about 7, 12 and 6 times as fast as the C library's log and SciPy's digamma
# and gammaln (benchmarks/own_kernels.py).
@compiled
def _log(x: float) -> float:
    """The logarithm of a positive number, to rounding error."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a factor between √½ and √2
    factor = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (factor - 1) / (factor + 1)
    z = s * s
    tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z / 19)))
    series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail))))
    return exponent * 0.6931471805599453 + 2 * s * series


@compiled
def _digamma_gaps(start: Array, counts: Array) -> Array:
    """ψ(x + count) − ψ(x) for each x in `start`, within 2e-5, by the asymptotic series at x + 3."""
    gaps = np.empty(len(start))
    for i in range(len(start)):
        x, y = start[i], start[i] + counts[i]
        far_x, far_y = x + 2.5, y + 2.5
        u, v = 1 / (far_x * far_x), 1 / (far_y * far_y)
        steps_x = (3 * x * (x + 2) + 2) / (x * (x + 1) * (x + 2))
        steps_y = (3 * y * (y + 2) + 2) / (y * (y + 1) * (y + 2))
        gaps[i] = _log(far_y / far_x) + (v - u) * (1 / 24 - 7 / 960 * (v + u)) + steps_x - steps_y
    return gaps


@compiled
def _log_gamma_gaps(start: Array, counts: Array) -> float:
    """The sum of log Γ(x + count) − log Γ(x), each within 1e-8, by Stirling's series at x + 4."""
    total = 0.0
    for i in range(len(start)):
        x, y = start[i], start[i] + counts[i]
        far_x, far_y, pairs_x, pairs_y = x + 4, y + 4, x * (x + 3), y * (y + 3)
        u, v = 1 / far_x, 1 / far_y
        series_x = u * (1 / 12 - u * u * (1 / 360 - u * u * (1 / 1260 - u * u / 1680)))
        series_y = v * (1 / 12 - v * v * (1 / 360 - v * v * (1 / 1260 - v * v / 1680)))
        steps = pairs_y * (pairs_y + 2) / (pairs_x * (pairs_x + 2))
        stirling = (far_y - 0.5) * _log(far_y) - (far_x - 0.5) * _log(far_x) - counts[i]
        total += stirling + series_y - series_x - _log(steps)
    return total


@compiled
def _dirichlet_multinomials(
    means: Array, counts: Array, totals: Array, noise: Array, with_value: bool, with_gradient: bool
) -> tuple[Array, Array, Array, Array]:
    """The log probability [draw], up to a constant, that each of `totals` is shared out as `counts`.

    `means` [draw, cell] and `counts` [cell] list the groups of each total in turn. Also returns the gradients
    in `means` and log `noise`, and the expected totals.
    """
    (draws, cells), rows = means.shape, len(totals)
    groups = cells // rows
    value, by_mean, by_noise = np.zeros(draws), np.empty(means.shape), np.zeros(draws)
    sums, alpha, alpha_sum = np.empty((draws, rows)), np.empty(cells), np.empty(rows)
    for d in range(draws):
        concentration, mean, gradient = groups / noise[d] ** 2, means[d], by_mean[d]
        for row in range(rows):
            total = 0.0
            for j in range(groups):
                total += mean[row * groups + j]
            sums[d, row], alpha_sum[row] = total, concentration
            for j in range(groups):
                alpha[row * groups + j] = concentration / total * mean[row * groups + j]
        if with_value:
            value[d] = _log_gamma_gaps(alpha, counts) - _log_gamma_gaps(alpha_sum, totals)
        if with_gradient:
            by_alpha, by_alpha_sum = _digamma_gaps(alpha, counts), _digamma_gaps(alpha_sum, totals)
            for row in range(rows):
                average = 0.0
                for j in range(groups):
                    average += by_alpha[row * groups + j] * alpha[row * groups + j] / concentration
                for j in range(groups):
                    gradient[row * groups + j] = (
                        concentration / sums[d, row] * (by_alpha[row * groups + j] - average)
                    )
                by_noise[d] -= 2 * concentration * (average - by_alpha_sum[row])
    return value, by_mean, by_noise, sums


@compiled
def _negative_binomials(means: Array, counts: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The log probability [draw] up to a constant, and its gradients in `means` and log `noise`."""
    draws, reports = means.shape
    value, by_mean, by_noise = np.empty(draws), np.empty(means.shape), np.zeros(draws)
    sizes = np.empty(reports)
    for d in range(draws):
        size = 1 / noise[d] ** 2
        for r in range(reports):
            sizes[r] = size
        value[d], by_size = _log_gamma_gaps(sizes, counts), _digamma_gaps(sizes, counts)
        for r in range(reports):
            mean, count, log_ratio = means[d, r], counts[r], np.log1p(means[d, r] / size)
            value[d] += count * np.log(mean / size) - (size + count) * log_ratio
            by_noise[d] -= 2 * size * (by_size[r] - log_ratio + (mean - count) / (size + mean))
            by_mean[d, r] = count / mean - (size + count) / (size + mean)
    return value, by_mean, by_noise


@compiled
def _delayed(states: Array, waiting: Array, onset: float, release: float, share: Array) -> Array:
    draws, days, ages = share.shape
    groups = waiting.shape[1] // ages
    daily = np.empty((draws, days, ages, groups))
    for d in range(draws):
        for t in range(days):
            for k in range(ages):
                for j in range(groups):
                    i = k * groups + j
                    daily[d, t, k, j] = release * waiting[d, i] * share[d, t, k]
                    waiting[d, i] += onset * states[d, t, 1, i] - release * waiting[d, i]
    return daily


@compiled
def _delayed_adjoint(
    by_daily: Array, daily: Array, onset: float, release: float, share: Array
) -> tuple[Array, Array, Array]:
    draws, days, ages, groups = daily.shape
    by_exposed, by_waiting = np.empty((draws, days, ages * groups)), np.zeros((draws, ages * groups))
    by_log_share = np.empty(share.shape)
    for d in range(draws):
        for t in range(days - 1, -1, -1):
            for k in range(ages):
                total = 0.0
                for j in range(groups):
                    i = k * groups + j
                    by_exposed[d, t, i] = onset * by_waiting[d, i]
                    by_waiting[d, i] += release * (share[d, t, k] * by_daily[d, t, k, j] - by_waiting[d, i])
                    total += by_daily[d, t, k, j] * daily[d, t, k, j]
                by_log_share[d, t, k] = total
    return by_exposed, by_waiting, by_log_share


class Delay(NamedTuple):
    """The geometric reporting delay: step 1 above."""

    onset: float  # the daily probability of leaving E
    release: float  # the daily probability that a case's delay ends

    def expected(self, states: Array, waiting: Array, share: Array) -> tuple[Array, Array]:
        """Expected cases [draw, day, K, J], and those still `waiting` [draw, L] after the last day.

        `states` is [draw, day, 3, L], and `share` [draw, day, K] the probability of being reported.
        """
        states, share = np.ascontiguousarray(states), np.ascontiguousarray(share)
        waiting = waiting.copy()  # `_delayed` updates it in place
        return _delayed(states, waiting, self.onset, self.release, share), waiting

    def adjoint(self, by_daily: Array, daily: Array, share: Array) -> tuple[Array, Array, Array]:
        """Gradients with respect to E, the first day's `waiting` and log `share`, given `by_daily`."""
        return _delayed_adjoint(by_daily, daily, self.onset, self.release, share)


class Observation:
    """Step 2 above. `span` is as in `Dataset`. A report that began before the first day is left out.

    `noise` [draw, 3] holds the coefficients of variation of the total, of an age group's share, and of a
    deprivation group's share, each for a group of average size.
    """

    def __init__(self, span: NDArray[np.int64]):
        days = np.arange(len(span))
        self.last = np.flatnonzero((span > 0) & (span <= days + 1))
        self.first = self.last - span[self.last] + 1
        self._is_daily = len(self.last) == len(span)
        self._covers = 1.0 * ((days >= self.first[:, None]) & (days <= self.last[:, None]))  # [report, day]

    def by_report(self, daily: Array) -> Array:
        """Expected counts [draw, report, K, J], from those of each day."""
        if self._is_daily:
            return daily + FLOOR
        totals = self._covers @ daily.reshape(*daily.shape[:2], -1)
        return FLOOR + totals.reshape(len(daily), -1, *daily.shape[2:])

    def log_density(
        self,
        daily: Array,
        cases: Array,
        noise: Array,
        with_value: bool = True,
        with_gradient: bool = True,
        known: tuple[Array, Array] | None = None,
    ) -> tuple[Array, Array, Array]:
        """The log probability [draw] of `cases` [report, K, J], up to a constant, and its gradients.

        The gradients are with respect to the expected cases `daily` and log `noise`. An output that is not
        asked for is not valid. Imputed cases say nothing about the shares, so `known` gives the cases of
        known group [report, K, J] and those of known age [report, K].
        """
        draws, (_, ages, groups) = len(daily), cases.shape
        means = self.by_report(daily).reshape(draws, -1)
        group_counts, age_counts = known or (cases, cases.sum(axis=2))
        value, by_noise, levels = np.zeros(draws), np.zeros(noise.shape), []
        for level, width, counts in ((2, groups, group_counts.ravel()), (1, ages, age_counts.ravel())):
            if width > 1:
                totals = counts.reshape(-1, width) @ np.ones(width)
                term, by_share, by_noise[:, level], means = _dirichlet_multinomials(
                    means, counts, totals, noise[:, level].copy(), with_value, with_gradient
                )
                value += term
                levels.append(by_share.reshape(draws, -1, width))
        term, by_mean, by_noise[:, 0] = _negative_binomials(means, cases.sum(axis=(1, 2)), noise[:, 0].copy())
        if with_gradient:
            for by_share in reversed(levels):
                by_share += by_mean.reshape(draws, -1, 1)
                by_mean = by_share
            if not self._is_daily:
                by_mean = self._covers.T @ by_mean.reshape(draws, len(cases), -1)
            by_mean = by_mean.reshape(daily.shape)
        return value + term, by_mean, by_noise

    def sample(self, daily: Array, noise: Array, seed: int) -> NDArray[np.int32]:
        """Counts [draw, day, K, J] whose sums by report follow `log_density`, drawn as a Poisson mixture."""
        cases = np.zeros(daily.shape, np.int32)
        for first, last in zip(self.first, self.last, strict=True):
            rng, days = np.random.default_rng([seed, first]), daily[:, first : last + 1]
            means = days.sum(axis=1) + FLOOR
            age_means, size = means.sum(axis=2), noise[:, 0] ** -2
            total = age_means.sum(axis=1) * rng.gamma(size) / size
            age_means = total[:, None] * _dirichlet(age_means, noise[:, 1:2], rng)
            factor = age_means[..., None] * _dirichlet(means, noise[:, 2:, None], rng) / means
            cases[:, first : last + 1] = rng.poisson(np.minimum(days * factor[:, None], 1e9))
        return cases


def _dirichlet(means: Array, noise: Array, rng: np.random.Generator) -> Array:
    weights = rng.gamma(means / means.sum(axis=-1, keepdims=True) * means.shape[-1] / noise**2) + 1e-300
    return weights / weights.sum(axis=-1, keepdims=True)
