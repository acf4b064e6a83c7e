"""Releases that restate the history of a series, as when a source is added or a definition changes.

Late reports thin out with the delay, and come in every release. A restatement does neither. Taken for late
reports, it would count once at every delay, and so multiply the nowcast.
"""

from dataclasses import replace

import numpy as np

from epistrata.models.nowcast.triangle import MAD_TO_SD, Array, Mask, Triangle, reverse_hazard

_RESTATED_Z = 4
_LEAST_SPREAD = 0.002  # between ordinary releases, in the share by which old counts change in a week
_QUIET_RELEASES = 2  # Until releases show otherwise, old counts are taken to be final, as if by this many.


def _periods_covered(triangle: Triangle) -> np.ndarray:
    """[release]: the periods since the release before."""
    periods = np.arange(len(triangle.known))
    last_release = np.maximum.accumulate(periods * triangle.is_release)
    return periods - np.append(-1, last_release[:-1])


def _find(triangle: Triangle, added: Array, counts: Array) -> Mask:
    """[release]: whether it changed the old counts by far more than the usual release does."""
    old, periods = slice(triangle.longest // 2, None), _periods_covered(triangle)
    change, after = added[:, old].sum(axis=1), counts[:, old].sum(axis=1)
    exposure = np.maximum(after, after - change) * periods
    is_seen = triangle.is_release & (exposure > 0)
    rates = np.append(change[is_seen] / exposure[is_seen], np.zeros(_QUIET_RELEASES))
    usual = np.median(rates)
    spread = max(MAD_TO_SD * np.median(np.abs(rates - usual)), _LEAST_SPREAD / triangle.week)
    variance = (spread * exposure) ** 2 + abs(usual) * exposure + 1
    return is_seen & (np.abs(change - usual * exposure) > _RESTATED_Z * np.sqrt(variance))


def as_restated(triangle: Triangle) -> tuple[Triangle, dict[int, float]]:
    """The triangle as if all releases were on today's basis, and the cases that each restatement added."""
    added, counts = triangle.additions()
    is_restated, periods = _find(triangle, added, counts), _periods_covered(triangle)
    usual_growth = np.cumprod(1 / (1 - np.minimum(reverse_hazard(added, counts, ~is_restated), 0.9)))
    known, is_dated, by_release = triangle.known.copy(), triangle.is_dated.copy(), {}
    delays = np.arange(1, known.shape[1])
    for release in np.flatnonzero(is_restated).tolist():
        growth = usual_growth[delays] / usual_growth[np.maximum(delays - periods[release], 0)]
        expected, after = known[release - 1, :-1] * growth[:, None], known[release, 1:]
        by_release[release] = float(np.sum((after - expected)[is_dated[release - 1, :-1]]))
        factor = np.divide(after, expected, out=np.ones_like(after), where=expected > 0)
        # A count that was zero cannot be scaled, so it is taken as unpublished until then.
        is_new = (expected.sum(axis=1) == 0) & (after.sum(axis=1) > 0)
        for back in range(1, min(release, len(delays)) + 1):
            known[release - back, :-back] *= factor[back - 1 :]
            is_dated[release - back, :-back] &= ~is_new[back - 1 :]
    return replace(triangle, known=known, is_dated=is_dated), by_release
