"""Rank-normalised split R-hat, and bulk and tail effective sample size (Vehtari et al. 2021).

These are ArviZ's statistics, and a test checks that they agree. A fit has thousands of quantities, and this
is about 18 times as fast (benchmarks/own_kernels.py).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from epistrata.models.compilation.compiled import compiled

Array = NDArray[np.float64]
_BATCH = 64


@compiled
def _normal_scores(ordered: Array, order: NDArray[np.int64], scores: Array, out: Array) -> None:
    """Give each value the normal score of its rank, with tied ranks averaged. `scores[2 r]` is rank r's."""
    first = 0
    while first < len(order):
        last = first
        while last + 1 < len(order) and ordered[last + 1] == ordered[first]:
            last += 1
        for at in range(first, last + 1):
            out[order[at]] = scores[first + last]
        first = last + 1


@compiled
def _autocovariance(centred: Array, length: int, lag: int) -> float:
    """The autocovariance at `lag`, averaged over the chains, which are concatenated in `centred`."""
    total = 0.0
    for start in range(0, len(centred), length):
        early, late = centred[start : start + length - lag], centred[start + lag : start + length]
        for at in range(length - lag):
            total += early[at] * late[at]
    return total / len(centred)


@compiled
def _rhat_and_ess(values: Array, length: int, with_ess: bool) -> tuple[float, float]:
    """Centres each chain of `values` in place. ESS uses Geyer's initial monotone sequence."""
    chains, total, squares = len(values) // length, 0.0, 0.0
    for start in range(0, len(values), length):
        chain, mean = values[start : start + length], 0.0
        for at in range(length):
            mean += chain[at]
        mean /= length
        for at in range(length):
            chain[at] -= mean
        total, squares = total + mean, squares + mean * mean
    within = _autocovariance(values, length, 0) * length / (length - 1)
    pooled = within * (length - 1) / length + (squares - total * total / chains) / (chains - 1)
    if pooled < 1e-14:
        return 1.0, float(len(values))
    even, odd = 1.0, 1 - (within - _autocovariance(values, length, 1)) / pooled
    tau, smallest, lag = -1.0, np.inf, 1
    while with_ess and lag < length - 3 and even + odd > 0:
        smallest = min(smallest, even + odd)
        tau += 2 * smallest
        even = 1 - (within - _autocovariance(values, length, lag + 1)) / pooled
        odd = 1 - (within - _autocovariance(values, length, lag + 2)) / pooled
        lag += 2
    return np.sqrt(pooled / within), len(values) / max(tau + max(even, 0.0), 1 / np.log10(len(values)))


@compiled
def _statistics(values: Array, order: NDArray[np.int64], scores: Array, length: int) -> Array:
    count, size = values.shape
    yes = size > 0  # Always true. With literals, numba would compile `_rhat_and_ess` once for each value.
    results, ordered, work = np.empty((count, 3)), np.empty(size), np.empty(size)
    distances, by_distance = np.empty(size), np.empty(size, np.int64)
    for q in range(count):
        for at in range(size):
            ordered[at] = values[q, order[q, at]]
        _normal_scores(ordered, order[q], scores, work)
        rhat, results[q, 1] = _rhat_and_ess(work, length, yes)

        # The distances from the median, in order, by merging the values below it with those above.
        median, below, above = (ordered[size // 2 - 1] + ordered[size // 2]) / 2, size // 2 - 1, size // 2
        for at in range(size):
            if above == size or (below >= 0 and median - ordered[below] <= ordered[above] - median):
                distances[at], by_distance[at], below = median - ordered[below], order[q, below], below - 1
            else:
                distances[at], by_distance[at], above = ordered[above] - median, order[q, above], above + 1
        _normal_scores(distances, by_distance, scores, work)
        results[q, 0], results[q, 2] = max(rhat, _rhat_and_ess(work, length, not yes)[0]), np.inf

        for probability in (0.05, 0.95):
            quantile = ordered[int(probability * (size - 1))]
            for at in range(size):
                work[at] = values[q, at] <= quantile
            results[q, 2] = min(results[q, 2], _rhat_and_ess(work, length, yes)[1])
    return results


def convergence_statistics(quantities: list[Array]) -> Array:
    """[quantity, 3]: R-hat, bulk ESS and tail ESS, from draws [chain, draw]. A constant has none (NaN)."""
    results = np.empty((len(quantities), 3))
    for first in range(0, len(quantities), _BATCH):
        draws = np.array(quantities[first : first + _BATCH], np.float64)
        half = draws.shape[2] // 2
        split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=2).reshape(len(draws), -1)
        size = split.shape[1]
        scores = ndtri((np.arange(2 * size) / 2 + 1 - 3 / 8) / (size + 1 / 4))
        batch = _statistics(split, np.argsort(split, axis=1), scores, half)
        batch[np.ptp(split, axis=1) == 0] = np.nan
        batch[~np.isfinite(split).all(axis=1)] = np.inf, 0, 0
        results[first : first + _BATCH] = batch
    return results
