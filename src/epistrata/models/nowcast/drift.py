"""Changes in the reporting delays, which make recent nowcasts all too low, or all too high."""

from typing import NamedTuple

import numpy as np

from epistrata.models.nowcast.triangle import Array, Mask, Triangle, reverse_hazard, weekday_hazards

_DRIFT_Z = 2, 3.5  # Between these z-scores, the weight given to a change in the delays rises from 0 to 1.
_LARGEST_DRIFT = 0.2  # The log completeness may double, and change by this much more.
_RECENT_DAYS = 7, 10, 14, 21, 28  # how long ago the delays of new cases may have changed
_STRETCHES = np.geomspace(0.45, 2.2, 22)  # and by what factor
_SEARCH_Z = 1.2  # subtracted from the z-score, to allow for taking the best of all those candidates


class Drift(NamedTuple):
    first: int  # the run's first release
    belief: float  # the weight given to the change, from 0 to 1
    change: Array  # [delay]: in the log completeness, if the latest releases' delays persist


def _belief(z: float) -> float:
    return float(np.clip((z - _DRIFT_Z[0]) / (_DRIFT_Z[1] - _DRIFT_Z[0]), 0, 1))


def _in_releases(triangle: Triangle, added: Array, counts: Array) -> Drift | None:
    """Score test of whether the last 1–4 weeks' releases added more or less than earlier ones predict.

    The overdispersion is estimated from earlier weeks.
    """
    week, back = triangle.week, np.arange(len(added))[::-1]

    def score(first: int, weeks: int) -> float:
        """The standardised error of these weeks' releases, of which the latest is `first` periods back."""
        run = (back >= first) & (back < first + weeks * week)
        earlier = (back >= first + weeks * week) & (back < first + weeks * week + triangle.lookback)
        run_counts, earlier_counts = run @ counts, earlier @ counts
        hazard = np.abs(reverse_hazard(added, counts, run | earlier))
        weight = run_counts * earlier_counts / (run_counts + earlier_counts + 1e-9)
        error = weight @ (reverse_hazard(added, counts, run) - reverse_hazard(added, counts, earlier))
        return float(error / np.sqrt(weight @ (hazard * np.abs(1 - hazard)) + 1))

    weekly = np.array([score(first, 1) for first in range(0, len(added) - week, week)])
    best, best_weeks = 0.0, 0
    for weeks in (1, 2, 3, 4):
        earlier = weekly[weeks + 1 :][weekly[weeks + 1 :] != 0]
        recent = weekly[:weeks]
        if len(earlier) >= 3 and ((recent > 0).all() or (recent < 0).all()):
            z = abs(score(0, weeks)) / max(np.sqrt(np.mean(earlier**2)), 1)
            if z > best or (z > _DRIFT_Z[1] and best_weeks * week == 1):
                best, best_weeks = z, weeks
    if best <= _DRIFT_Z[0]:
        return None

    def log_completeness(weights: Array | Mask) -> Array:
        steps = np.log1p(-np.clip(reverse_hazard(added, counts, weights), -1, 0.95))
        return np.cumsum(steps[::-1])[::-1][1 : triangle.longest + 1]

    in_ladder = (back < triangle.lookback + week) * 0.5 ** (2 * back / triangle.lookback)
    in_ladder *= np.minimum((back + 1) / week, 1)
    change = log_completeness(back < week * ((best_weeks + 1) // 2)) - log_completeness(in_ladder)
    # Cap the change, so that a few large revisions cannot imply delays of a different order of magnitude.
    cap = _LARGEST_DRIFT + np.abs(log_completeness(in_ladder))
    change = np.clip(change, -cap, cap)
    belief = _belief(best)
    if best_weeks * week == 1:
        belief /= 2  # A single release is weak evidence.
    return Drift(len(added) - best_weeks * week, belief, change)


def _in_new_dates(triangle: Triangle, added: Array, counts: Array) -> Drift | None:
    """Whether the latest dates' delays are those of earlier dates times a factor, by a likelihood ratio test.

    Such a change shows late in the releases as a whole, because they are still mostly of earlier dates.
    """
    added, counts = added[:, : triangle.longest], counts[:, : triangle.longest]
    days = np.arange(triangle.longest) + 0.5
    ago = np.arange(len(added))[::-1, None] + np.arange(triangle.longest)
    best = None
    for recent in _RECENT_DAYS:
        is_new, is_earlier = ago < recent, (ago >= recent) & (ago - days < recent + triangle.lookback)
        new_added, new, old_added, old = (
            np.sum(cells * mask, axis=0) for mask in (is_new, is_earlier) for cells in (added, counts)
        )
        baseline = np.clip(old_added / (old + 1e-9), 0, 0.95)
        logs = np.append(np.cumsum(np.log1p(-baseline)[::-1])[::-1][1:], 0)
        # Within the first day, the completeness grows in proportion to the time.
        curve = np.log(np.append(days[0] / 10, days)), np.append(logs[0] - np.log(10), logs)
        stretched = np.interp(np.log(days / _STRETCHES[:, None]), *curve)
        hazard, baseline = np.clip(-np.expm1(-np.diff(stretched)), 0.005, 0.95), np.maximum(baseline, 0.005)
        log_ratios = np.log(hazard / baseline[1:]) @ new_added[1:]
        log_ratios += np.log((1 - hazard) / (1 - baseline[1:])) @ (new - new_added)[1:]

        is_usable = is_earlier & (counts * baseline > 1) & (days < recent) & (baseline > 0.005)
        if is_usable.sum() < 2 * triangle.week:
            continue
        squares = (added - counts * baseline) ** 2 / (counts * baseline * (1 - baseline) + 1e-9)
        # The usual delays are estimated too.
        dispersion = max(squares[is_usable].mean(), 1) * (1 + new[:recent].sum() / old[:recent].sum())
        belief = _belief(np.sqrt(2 * max(log_ratios.max(), 0) / dispersion) - _SEARCH_Z)
        if belief and (best is None or log_ratios.max() / dispersion > best[0]):
            change = (stretched[log_ratios.argmax()] - logs) * (days < recent)
            best = log_ratios.max() / dispersion, Drift(len(added) - recent, belief, change)
    return best[1] if best else None


def find_drift(triangle: Triangle, is_ordinary: Mask) -> Drift | None:
    """Of the changes that the two tests find, the one with the higher `belief` or, in a tie, the larger."""
    added, counts = (cells * is_ordinary[:, None] for cells in triangle.additions())
    # Remove weekday effects, since the releases that are compared may have different mixes of weekdays.
    mean_hazard = reverse_hazard(added, counts, is_ordinary)
    added -= counts * (weekday_hazards(added, counts, triangle.week) - mean_hazard)
    drifts = [_in_releases(triangle, added, counts)]
    if triangle.step == 1:
        drifts.append(_in_new_dates(triangle, added, counts))
    week = slice(triangle.lag, triangle.lag + triangle.week)
    return max(filter(None, drifts), key=lambda d: (d.belief, abs(d.change[week].sum())), default=None)
