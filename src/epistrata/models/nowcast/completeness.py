"""How complete the table's last counts are: the chain ladder, adjusted for odd releases and holidays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from epistrata.core.cautions import Caution, name_dates
from epistrata.models.nowcast import odd_releases
from epistrata.models.nowcast.chain_ladder import Shares, past_errors, shares_at
from epistrata.models.nowcast.drift import find_drift
from epistrata.models.nowcast.restatements import as_restated
from epistrata.models.nowcast.triangle import Array, Mask, Triangle

# A caution is given if an adjustment changes the last week's total by this factor, and by this z-score.
# The factor is keyed by the days between releases: weekly releases are fewer, so their evidence is weaker.
_CAUTION_FACTOR, _CAUTION_Z = {1: 1.15, 7: 1.35}, 2
_HOLIDAY_ERROR = 0.35  # the standard deviation of the share of a holiday's reports that is held back
_BATCH_ERROR = 0.5  # and of the share of a batch that is mistaken for ordinary reports
_SMALL_RUN_ERROR = 0.3  # and of the share of the correction for small releases that is wrong
_ERRATIC = 2.5  # Beyond this overdispersion of the releases, adjustments for odd ones fade.
_ODD_WEIGHT = 0.2  # in the chain ladder, of a release that was small or on a holiday
_RECENT_RELEASES = {1: 28, 7: 2}  # An older batch is left out of the delays without a caution.
_WORKING_DAYS = 5
_RARE_RESTATEMENTS = 2  # More than this many count among the nowcast's past errors, since they may recur.


@dataclass(frozen=True)
class Completeness:
    """The share of each count that has been reported, and the variance components of its logarithm."""

    overall: Array  # [count]
    by_age: Array  # [count, K]
    in_batches: Array  # [count, K]: cases that came in one-off batches, which predict no further reports
    shared: Array  # [count]: a variance that is common to all counts
    erratic: Array  # [count]: also common to all, but too irregular to be inferred from the trend in cases
    sampling: Array  # [count]: the chain ladder's, which each count shares with all later counts
    own: Array  # [count]: independent between counts
    of_age: Array  # [count, K]: independent between age groups, common to all counts
    cautions: tuple[Caution, ...] = ()
    recent_batches: tuple[date, ...] = ()  # the releases of the batches that have a caution

    def at_delays(self, delays: np.ndarray) -> "Completeness":
        """Look up `delays` in a completeness indexed by delay. Counts beyond its last delay are complete."""

        def pick(values: Array, beyond: float) -> Array:
            longer = np.concatenate([values, np.full_like(values[:1], beyond)])
            return longer[np.clip(delays, 0, len(values))]

        return Completeness(
            pick(self.overall, 1),
            pick(self.by_age, 1),
            pick(self.in_batches, 0),
            pick(self.shared, 0),
            pick(self.erratic, 0),
            pick(self.sampling, 0),
            pick(self.own, 0),
            pick(self.of_age, 0),
            self.cautions,
            self.recent_batches,
        )


def _needs_caution(triangle: Triangle, first: Array, second: Array) -> bool:
    """Whether the last week's total differs enough between two estimates of the completeness [delay]."""
    week = slice(triangle.lag, triangle.lag + triangle.week)
    gap = abs(np.log(first[week].sum() / second[week].sum()))
    z = gap * np.sqrt(triangle.known[-1, week].sum())
    return bool(gap > np.log(_CAUTION_FACTOR[triangle.step]) and z > _CAUTION_Z)


def _arrivals(triangle: Triangle, shares: Shares, weights: Array) -> Array:
    """[delay]: the share of each count so far that was due in releases with these `weights`, latest first."""
    so_far = np.minimum(np.maximum.accumulate(shares.overall), 1)
    return np.convolve(np.diff(so_far, prepend=0), weights)[: triangle.longest] / so_far


def _batch_caution(day: date, cases: float, are_cases: bool) -> Caution:
    change = f"{'added' if cases > 0 else 'withdrew'} about {abs(cases):,.0f} cases"
    return Caution(
        day,
        day,
        f"The release of {day} {change if are_cases else 'revised the values'} of earlier dates at once.",
        "The nowcast takes it for a single event, and leaves it out of the delays. If the latest dates will "
        "be revised likewise, the nowcast is too " + ("low." if cases > 0 else "high."),
    )


def _small_caution(first: date, last: date, ratio: float, on_holidays: bool) -> Caution:
    releases = "release" if first == last else "releases"
    return Caution(
        first,
        last,
        f"The {releases} of {name_dates(first, last)}{', around public holidays,' if on_holidays else ''} "
        f"had {ratio:.0%} of the usual number of cases.",
        "Reports may have been held back, or cases may have fallen. The nowcast allows for the first unless "
        "releases are always erratic. Ask the source, or drop the last days with data.cases.drop_last_days.",
    )


def _drift_caution(first: date, last: date, is_slower: bool) -> Caution:
    return Caution(
        first,
        last,
        f"Recent nowcasts were too {'low' if is_slower else 'high'}, by the reports of "
        f"{name_dates(first, last)}.",
        f"Reporting delays seem to have grown {'longer' if is_slower else 'shorter'}. Unless releases are "
        "always erratic, the nowcast follows the latest ones and has wider intervals. It may still lag the "
        "change. Ask the source whether reporting has changed.",
    )


def _holidays(triangle: Triangle, is_holiday: Callable[[pd.DatetimeIndex], Mask] | None) -> Array:
    """[release]: the share of its working days that were public holidays."""
    if is_holiday is None:
        return np.zeros(len(triangle.known))
    dates = pd.date_range(end=date.fromordinal(triangle.now), periods=triangle.step * len(triangle.known))
    return is_holiday(dates).reshape(-1, triangle.step).sum(axis=1) / min(triangle.step, _WORKING_DAYS)


def _small_runs(triangle: Triangle, holidays: Array) -> tuple[list[odd_releases.SmallRun], Mask]:
    """The runs of small releases, and whether each release probably held reports back."""
    runs, is_small = odd_releases.small_runs(triangle, holidays), np.zeros(len(holidays), bool)
    for run in runs:
        is_small[run.first : run.last + 1] |= run.belief > 0.5
    return runs, is_small


def completeness_by_delay(
    reported: Triangle, is_holiday: Callable[[pd.DatetimeIndex], Mask] | None = None, are_cases: bool = True
) -> Completeness:
    """`are_cases` is false if the counts were converted from rates or shares. Cautions then quote none."""
    week, latest, cautions = reported.week, reported.latest, list(reported.limit.cautions)
    holidays = _holidays(reported, is_holiday)
    runs, is_small = _small_runs(reported, holidays)
    unbatched, batches = reported, odd_releases.batches(reported, is_small)
    for release, cases in batches.items():
        unbatched = unbatched.without(release, cases)
    if batches:  # Beside a batch, ordinary releases look small.
        runs, is_small = _small_runs(unbatched, holidays)
    # Daily releases are due if that weekday had one in both of the last two weeks. Weekly ones always are.
    is_due = np.roll(reported.is_release, week) & np.roll(reported.is_release, 2 * week)
    if week == 1:
        is_due = np.cumsum(reported.is_release) > 0
    is_ordinary = ~is_small & (holidays < 2 / _WORKING_DAYS) & (reported.is_release | ~is_due)

    triangle, restatements = as_restated(unbatched)
    if reported.pooled:
        triangle = replace(triangle, pooled=as_restated(reported.pooled)[0])
    regularity = min(_ERRATIC / odd_releases.overdispersion(triangle), 1) ** 4
    weights = np.where(is_ordinary, 1, 1 - regularity * (1 - _ODD_WEIGHT))
    shares = shares_at(triangle, latest, weights)
    one_offs = {at: (total, unbatched) for at, total in restatements.items()}
    one_offs |= {at: (cases.sum(), unbatched.without(at, -cases)) for at, cases in batches.items()}
    recent_batches = []
    for release, (total, with_it) in one_offs.items():
        if latest - release < _RECENT_RELEASES[triangle.step]:
            naive = shares_at(replace(with_it, is_robust=False), latest, weights)
            if _needs_caution(triangle, shares.overall, naive.overall):
                cautions.append(_batch_caution(triangle.date_of(release), total, are_cases))
                if release in batches:
                    recent_batches.append(triangle.date_of(release))
    errors = past_errors(unbatched if len(restatements) > _RARE_RESTATEMENTS else triangle, shares, weights)

    # What a holiday holds back is taken to come in over the next week.
    still_held = holidays[: -week - 1 : -1] * (1 - np.arange(week) / week)
    change, extra_sd = np.zeros((2, triangle.longest))
    # A backlog that is being cleared is not a change in the delays.
    drift = find_drift(triangle, np.convolve(~is_ordinary, np.ones(week + 1))[: latest + 1] == 0)
    if runs and (run := runs[-1]).last == latest and (is_small[latest] or not drift):
        gap = np.log1p((run.ratio - 1) * _arrivals(triangle, shares, np.ones(latest + 1 - run.first)))
        change = run.belief * gap
        extra_sd = -gap * np.sqrt(run.belief * (1 - run.belief) + _SMALL_RUN_ERROR**2)
        if _needs_caution(triangle, shares.overall, shares.overall * np.exp(change)):
            days = triangle.date_of(run.first), triangle.date_of(latest)
            cautions.append(_small_caution(*days, run.ratio, bool(holidays[run.first :].any())))
    elif drift:
        change = drift.belief * drift.change
        extra_sd = np.abs(change)
        if drift.belief == 1 and _needs_caution(triangle, shares.overall, shares.overall * np.exp(change)):
            days = triangle.date_of(drift.first), triangle.date_of(latest)
            is_slower = change[triangle.lag : triangle.lag + week].sum() < 0
            cautions.append(_drift_caution(*days, is_slower))
    # Where reporting has always been erratic, one more departure is not a reason to move the nowcast.
    change *= regularity
    extra_sd = np.hypot(_HOLIDAY_ERROR * _arrivals(triangle, shares, still_held), regularity**0.5 * extra_sd)
    # Quicker reporting can make a count complete, but no more than that.
    factor = np.minimum(np.exp(change), np.maximum(1 / shares.overall, 1))
    in_batches = (reported.known - unbatched.known)[-1, : triangle.longest]
    # In the latest counts, a batch is hard to tell from ordinary reports.
    confusion = np.abs(in_batches.sum(axis=1)) / (triangle.known[-1, : triangle.longest].sum(axis=1) + 1)
    confusion *= np.abs(1 - shares.overall)
    return Completeness(
        shares.overall * factor,
        shares.by_age * factor[:, None],
        in_batches,
        regularity * errors.shared + extra_sd**2,
        (1 - regularity) * errors.shared,
        shares.variance,
        errors.daily + shares.weekday_variance + np.minimum(_BATCH_ERROR * confusion, 1) ** 2,
        errors.by_age + shares.age_variance,
        tuple(cautions),
        tuple(recent_batches),
    )
