"""Training examples: weeks of the series, augmented to be as varied and as untidy as a user's data.

The probabilities and ranges here describe untidy data. Forecast scores are not sensitive to them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.models.learned.features import (
    LEAD_WEEKS,
    PAST_WEEKS,
    YEAR_DAYS,
    Array,
    Inputs,
    features,
    offset,
)
from epistrata.models.learned.network import HORIZONS
from epistrata.training.series import SeriesSet

Integers = NDArray[np.int64]
_CHUNK = 5000
_WEEKS = np.arange(1 - PAST_WEEKS, LEAD_WEEKS + 1)  # of a companion, counted from the series' last week
_NEW_OUTBREAK_WEEKS = 40
_AUGUST = 212  # days into the year, when one season ends and the next begins


class Examples(NamedTuple):
    features: Array  # [example, feature]
    changes: Array  # [example, horizon]: in the log count, or NaN if unknown
    season: Integers  # counted from 1970
    series: Integers
    week: Integers


def joined(parts: list[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


class _Dice:
    """Draws one random value for each example, as a column [example, 1]."""

    def __init__(self, rng: np.random.Generator, count: int):
        self.rng, self.shape = rng, (count, 1)

    def share(self, share: float) -> NDArray[np.bool_]:
        return self.rng.random(self.shape) < share

    def log_uniform(self, low: float, high: float) -> Array:
        return np.exp(self.rng.uniform(np.log(low), np.log(high), self.shape)).astype(np.float32)

    def student(self) -> Array:
        return self.rng.standard_t(5, self.shape).astype(np.float32)


def _cut(values: Array, rows: Integers, weeks: Integers) -> Array:
    """[example, week], with NaN outside the grid and for the row −1."""
    is_inside = (weeks >= 0) & (weeks < values.shape[1]) & (rows[:, None] >= 0)
    return np.where(is_inside, values[rows[:, None], weeks.clip(0, values.shape[1] - 1)], np.float32("nan"))


def _draw_weeks(series: SeriesSet, count: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
    """Draw `count` pairs of a series and a week, among the typical weeks whose next week is typical too."""
    is_next_typical = np.pad(series.is_typical[:, 1:], [(0, 0), (0, 1)])
    chances = series.weight.astype(float) * series.is_typical * is_next_typical
    return np.divmod(rng.choice(chances.size, count, p=chances.ravel() / chances.sum()), chances.shape[1])


def _companions(series: SeriesSet, rows: Integers, last: Integers, dice: _Dice) -> tuple[Array, Array]:
    """The course of the other areas or ages, and a second signal. Either may be missing."""
    weeks, (by_area, by_age) = last[:, None] + _WEEKS, series.others[rows].T
    course = np.where((dice.share(0.5)[:, 0] & (by_age >= 0)) | (by_area < 0), by_age, by_area)
    others = _cut(series.courses, np.where(dice.share(0.25)[:, 0], -1, course), weeks)
    source = series.signals[rows, dice.rng.integers(2, size=len(rows))]
    signal = _cut(series.counts, np.where(dice.share(0.3)[:, 0], -1, source), weeks)
    # Some signals are of another series at another time, so that the network learns to ignore useless ones.
    unrelated = dice.rng.permutation(len(rows))
    return others, np.where(dice.share(0.08), _cut(series.counts, rows[unrelated], weeks[unrelated]), signal)


def _power_and_thin(counts: Array, syndromic: NDArray[np.bool_], dice: _Dice) -> tuple[Array, Array]:
    """Raise large `counts` to a random power, and thin some to small counts. Return them and the power.

    The power makes waves steeper or flatter. Steeper waves of symptoms resemble those of confirmed cases.
    """
    year = counts[:, PAST_WEEKS - 52 : PAST_WEEKS]
    size = np.nanmax(year, axis=1, keepdims=True) + 1
    is_large = np.nanmean(year[:, -12:], axis=1)[:, None] > 30
    power = dice.log_uniform(0.65, 1.5)
    power = power * np.where(syndromic[:, None] & dice.share(0.6), dice.log_uniform(1.2, 2), 1)
    power = np.where(is_large, power, 1)
    counts = size * (counts / size) ** power
    thinned = np.flatnonzero(dice.share(0.3) & is_large)
    means = (counts * np.minimum(dice.log_uniform(8, 1500) / size, 0.5))[thinned]
    counts[thinned] = np.where(np.isnan(means), np.nan, dice.rng.poisson(np.nan_to_num(means).clip(0, 1e9)))
    return counts, power


def _add_nowcast_error(counts: Array, others: Array, dice: _Dice) -> Array:
    """Change the last weeks in place, and return the error that the nowcast would state.

    The true error is often larger, and the other areas share part of it. A few last counts are outliers.
    """
    stated, shared = dice.share(0.6) * dice.log_uniform(0.01, 0.3), dice.student()
    actual = np.hypot(stated, dice.share(0.5) * dice.log_uniform(0.01, 0.08))
    log_error = actual * (0.5 * shared + 0.7 * dice.student())
    counts[:, -2:] *= np.exp(np.hstack([0.4 * log_error, log_error]).clip(-1.5, 1.5))
    counts[:, -1:] *= np.exp(dice.share(0.01) * 1.5 * dice.student().clip(-2, 2))
    by_week = np.array([0.4, *[1] * (LEAD_WEEKS + 1)], np.float32)
    others[:, PAST_WEEKS - 2 :] += 0.4 * actual * shared * by_week
    return stated[:, 0]


def _add_gaps(counts: Array, others: Array, signal: Array, dice: _Dice) -> None:
    """Set weeks to NaN in place, so that series start late, skip weeks and end on different dates."""
    is_too_early = -np.where(dice.share(0.35), dice.log_uniform(1, 150), np.inf) >= _WEEKS
    is_gap = dice.share(0.1) & (dice.rng.random(others.shape, np.float32) < 0.15)
    counts[(is_too_early | (is_gap & (_WEEKS < 0)))[:, :PAST_WEEKS]] = np.nan
    others_end = dice.share(0.2) * dice.rng.integers(1, LEAD_WEEKS + 1, dice.shape)
    others[is_too_early | (others_end < _WEEKS)] = np.nan
    signal_end = dice.rng.choice([-3, -2, -1, -1, -1, 0, 0, 0, 1, 1, 2, 3], dice.shape)
    signal[(is_too_early & dice.share(0.5)) | (signal_end < _WEEKS) | is_gap[::-1]] = np.nan


def _chunk(series: SeriesSet, rows: Integers, last: Integers, rng: np.random.Generator) -> Examples:
    dice, now = _Dice(rng, len(rows)), last[:, None]
    future = _cut(np.where(series.is_typical, series.counts, np.nan), rows, now + np.array(HORIZONS))
    whole = np.hstack([_cut(series.counts, rows, now + _WEEKS[:PAST_WEEKS]), future])
    whole, power = _power_and_thin(whole, series.syndromic[rows], dice)
    counts, future = whole[:, :PAST_WEEKS], whole[:, PAST_WEEKS:]
    others, signal = _companions(series, rows, last, dice)
    others, signal = others * power, signal**power
    error = _add_nowcast_error(counts, others, dice)
    _add_gaps(counts, others, signal, dice)

    days, is_hidden = series.first_day[rows] + 7 * last, dice.share(0.2)[:, 0]
    is_unnamed = is_hidden & dice.share(0.75)[:, 0]
    if series.is_simulated:
        # A short table of a known disease may be a new outbreak. With a longer history, the disease and date
        # are hidden, so that only real series teach how a known disease behaves.
        has_history = ~np.isnan(counts[:, :-_NEW_OUTBREAK_WEEKS]).all(axis=1)
        is_hidden, is_unnamed = is_hidden | has_history, is_unnamed | has_history
    day_of_year = np.where(series.is_northern[rows] & ~is_hidden, days % YEAR_DAYS + 1, np.nan)
    day_of_season = day_of_year + rng.normal(0, 18, len(rows))
    disease = np.where(is_unnamed, -1, series.disease[rows])
    inputs = Inputs(counts, others, signal, error, day_of_year, day_of_season, disease)
    added = offset(counts)[:, None]
    changes = np.log((future + added) / (counts[:, -1:] + added)).astype(np.float32)
    return Examples(features(inputs), changes, ((days - _AUGUST) // YEAR_DAYS).astype(int), rows, last)


def draw_examples(series: SeriesSet, count: int, rng: np.random.Generator) -> Examples:
    rows, weeks = _draw_weeks(series, count, rng)
    parts = (slice(at, at + _CHUNK) for at in range(0, count, _CHUNK))
    return joined([_chunk(series, rows[part], weeks[part], rng) for part in parts])
