"""Nowcasting: the eventual counts of the days or weeks that are still being reported.

`completeness.py` estimates the share of each count that has been reported, and `level.py` weighs the count so
far against the trend. The cases still to come are Poisson, with a mean of level times missing share.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.cautions import Caution
from epistrata.core.dataset import Dataset
from epistrata.models.common.holiday_calendar import public_holidays
from epistrata.models.nowcast.chain_ladder import PRIOR_ERROR, SHARED
from epistrata.models.nowcast.completeness import Completeness, completeness_by_delay
from epistrata.models.nowcast.level import Level, fit_level
from epistrata.models.nowcast.triangle import Array, make_triangle, period_days

_TREND_COUNTS = {1: 42, 7: 26}  # the fewest counts to fit the trend to, keyed by the days in a count
_LEAST_COMPLETENESS = 0.01
_NEGLIGIBLE = 0.002


@dataclass(frozen=True)
class Nowcast:
    """For the table's last days, oldest first. Days without a count of their own are complete."""

    expected: Array  # [day, K]: the eventual count
    completeness: Array  # [day, K]: the share of it expected by now
    error: Array  # [day, K]: the standard deviation of the completeness's logarithm
    shared_error: Array  # [day]: the part of it that all age groups have in common
    can_fall: bool = False  # whether counts are ever revised downward
    cautions: tuple[Caution, ...] = ()
    level: Level | None = None
    # [day of the whole table]: what a recent batch added to each log count. None if there was no such batch.
    batch_effect: Array | None = None

    def __len__(self) -> int:
        return len(self.expected)

    def error_terms(self) -> Array:
        """[day, K, term]: `error`, as a sum of standard normal terms: one shared, and one for each age."""
        shared = np.broadcast_to(self.shared_error[:, None], self.error.shape)
        own = np.sqrt(np.maximum(self.error**2 - shared**2, 0))
        return np.concatenate([shared[..., None], own[..., None] * np.eye(own.shape[1])], axis=2)


def _stated(data: Dataset, config: Config) -> Completeness:
    """The completeness that the config states, indexed by delay: 0 is the table's last count."""
    cases, ages = config.data.cases, len(data.age_groups)
    cut_off = (cases.drop_last_days + ((data.table_last or data.last) - data.last).days) // period_days(data)
    shares = np.array([*(cases.completeness[cut_off:] if data.reports is None else ()), 1.0])
    variance, by_age = (PRIOR_ERROR * (1 - shares)) ** 2, np.ones(ages)
    shared = SHARED if ages > 1 else 1
    return Completeness(
        overall=shares,
        by_age=np.outer(shares, by_age),
        in_batches=np.zeros((len(shares), ages)),
        shared=shared * variance,
        erratic=0 * shares,
        sampling=0 * shares,
        own=0 * shares,
        of_age=np.outer((1 - shared) * variance, by_age),
    )


def _batch_effect(data: Dataset, by_count: Completeness, is_old: NDArray[np.bool_]) -> Array | None:
    """`is_old` marks counts beyond the longest delay. All that a batch's release added to them is extra."""
    if not by_count.recent_batches or data.reports is None:
        return None
    periods = [day.toordinal() - np.arange(period_days(data)) for day in by_count.recent_batches]
    in_releases = data.reports.where(np.isin(data.reports.released, periods))
    added = in_releases.totals(data.first.toordinal(), data.cases.shape).sum(axis=(1, 2))
    days, effect = np.flatnonzero(data.span), np.zeros(len(data.span))
    counts = data.cases[days].sum(axis=(1, 2))
    batch = np.where(is_old, added[days], by_count.in_batches.sum(axis=1))
    effect[days] = np.log((counts + 1) / (np.maximum(counts - batch, 0) + 1))
    return effect


def nowcast(data: Dataset, config: Config) -> Nowcast:
    """Nowcast the counts that may still change. The result is empty if every count is complete."""
    days, ages = np.flatnonzero(data.span), len(data.age_groups)
    if triangle := make_triangle(data):
        is_holiday = partial(public_holidays, config=config)
        by_delay = completeness_by_delay(triangle, is_holiday, data.scale.is_count)
        delays = triangle.lag + (days[-1] - days) // triangle.step
    else:
        by_delay, delays = _stated(data, config), np.arange(len(days))[::-1]
    by_count = by_delay.at_delays(delays)
    batch_effect = _batch_effect(data, by_count, delays >= len(by_delay.overall))
    shared = by_count.shared + by_count.erratic + by_count.sampling + by_count.own
    error = np.sqrt(shared[:, None] + by_count.of_age * (ages > 1))
    is_open = (np.maximum(np.abs(1 - by_count.by_age), error) > _NEGLIGIBLE).any(axis=1)
    if not is_open.any():
        nothing = np.zeros((0, ages))
        return Nowcast(
            nothing,
            nothing,
            nothing,
            np.zeros(0),
            cautions=by_count.cautions,
            batch_effect=batch_effect,
        )

    first = int(is_open.argmax())
    fitted = slice(min(first, max(len(days) - _TREND_COUNTS[period_days(data)], 0)), None)
    counts = data.cases[days[fitted]].sum(axis=2)
    level = fit_level(
        np.maximum(counts - by_count.in_batches[fitted], 0),
        days[fitted],
        data.span[days[fitted]],
        by_delay.at_delays(delays[fitted]),
    )

    def by_day(values: Array, otherwise: float) -> Array:
        filled = np.full((len(data.dates) - days[first], *values.shape[1:]), float(otherwise))
        filled[days[first:] - days[first]] = values[first - len(days) :]
        return filled

    can_fall = data.reports is not None and bool((data.reports.cases < 0).any())
    change = level.still_to_come()
    # A batch is part of the count so far, and of the eventual count.
    batch = np.maximum(by_count.in_batches[fitted], 0)
    completeness = (by_count.by_age[fitted] * level.mean + batch) / (level.mean + batch)
    return Nowcast(
        by_day(np.maximum(counts + (change if can_fall else np.maximum(change, 0)), 0), 0),
        by_day(np.maximum(completeness, _LEAST_COMPLETENESS), 1),
        by_day(error, 0),
        by_day(np.sqrt(shared), 0),
        can_fall,
        by_count.cautions,
        level,
        batch_effect,
    )


def eventual_counts(data: Dataset, estimate: Nowcast, days: int, draws: int, seed: int) -> NDArray[np.int64]:
    """Draws [day, draw, K] of the eventual counts by age on the table's last `days` days."""
    counts = np.repeat(data.cases[-days:].sum(axis=2)[:, None], draws, axis=1)
    rows = np.flatnonzero(data.span[-days:])
    rows = rows[rows >= len(counts) - len(estimate)]
    if estimate.level and len(rows):
        rng = np.random.default_rng(seed)
        change = estimate.level.draw_still_to_come(rng, draws, len(rows))
        counts[rows] += rng.poisson(np.maximum(change, 0))
        if estimate.can_fall:
            counts[rows] -= np.round(np.maximum(-change, 0)).astype(np.int64)
    return np.maximum(counts, 0)
