"""The network's input features. Training and forecasting both call `features`.

Levels enter only as logarithms of ratios, so the network serves any unit.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

PAST_WEEKS = 4 * 52 + 6
LEAD_WEEKS = 3  # by which the other areas, or a second signal, may be ahead of the series
DISEASES = ("influenza", "covid-19", "rsv")
YEAR_DAYS = 365.25
_RELATIVE_OFFSET = 0.03
_CHRISTMAS_DAY = 359


class Inputs(NamedTuple):
    """Weekly working counts, oldest first, with NaN where they are unknown. Each row is one forecast."""

    counts: Array  # [row, PAST_WEEKS]: the last is known
    others: Array  # [row, PAST_WEEKS + LEAD_WEEKS]: `typical_course` of the other areas or ages
    signal: Array  # [row, PAST_WEEKS + LEAD_WEEKS]
    nowcast_error: Array  # [row]: the standard deviation of the last count's logarithm
    day_of_year: Array  # [row]: of the last week's end, or NaN if the northern calendar does not apply
    day_of_season: Array  # [row]: the same, but jittered by some weeks in training, as seasons' timing varies
    disease: NDArray[np.int64]  # [row]: an index into DISEASES, or −1


def _mean(values: Array) -> Array:
    """The mean of each row, ignoring NaN. It is NaN if the whole row is."""
    is_known = ~np.isnan(values)
    return np.where(is_known, values, 0).sum(axis=1) / is_known.sum(axis=1).astype(np.float32)


def _highest(values: Array) -> Array:
    return np.fmax.reduce(values, axis=1)


def _quantile(values: Array, level: float) -> Array:
    known_weeks = np.sum(~np.isnan(values), axis=1, keepdims=True)
    rank = (level * known_weeks).astype(int).clip(0)
    return np.take_along_axis(np.sort(values, axis=1), rank, axis=1)[:, 0]


def _filled(values: Array) -> Array:
    """Gaps are interpolated, and the first and last known values are carried outward."""
    weeks, is_known = np.arange(values.shape[1], dtype=np.int16), ~np.isnan(values)
    before = np.maximum.accumulate(np.where(is_known, weeks, -1), axis=1)
    after = np.minimum.accumulate(np.where(is_known, weeks, len(weeks))[:, ::-1], axis=1)[:, ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == len(weeks), before, after)
    left, right = (np.take_along_axis(values, at.clip(0, len(weeks) - 1), axis=1) for at in (before, after))
    return left + (right - left) * (weeks - before) / np.maximum(after - before, 1)


def offset(counts: Array) -> Array:
    """[row]: what is added to the counts before their logarithm is taken.

    A series that has zeros moves in steps, which are larger than one if it was scaled up or rounded.
    """
    step = np.fmin.reduce(np.where(counts[:, -52:] > 0, counts[:, -52:], np.nan), axis=1)
    step = np.where((counts[:, -26:] == 0).any(axis=1), np.fmax(step, 1), 1)
    return step + _RELATIVE_OFFSET * np.nan_to_num(_mean(counts[:, -8:]))


def typical_course(counts: Array) -> Array:
    """[week]: an index of the series `counts` [series, week], which moves by their mean change in log count.

    Series have equal weight unless their counts are small. One that starts, stops or skips a week causes
    no jump. A week's value depends on no later count. It is NaN where no series has a change.
    """
    before, after = counts[:, :-1], counts[:, 1:]
    size = np.nan_to_num((before + after) / 2)
    weights = size / (size + 10)
    changes = np.nan_to_num(np.log((after + 1 + 0.05 * size) / (before + 1 + 0.05 * size))).clip(-1.5, 1.5)
    steps = (weights * changes).sum(axis=0) / np.maximum(weights.sum(axis=0), 1)
    logs = np.append(0, np.cumsum(steps))
    has_change = ~np.isnan(before + after).all(axis=0)
    is_known = np.append(False, has_change) | (np.cumsum(~np.isnan(counts).all(axis=0)) == 1)
    return np.where(is_known, logs, np.nan).astype(np.float32)


def _growth(logs: Array) -> list[Array]:
    """The latest changes, and how rough they have been."""
    filled = _filled(logs[:, -21:])
    spans = [(1, 0), (2, 1), (3, 2), (4, 3), (6, 4), (8, 6), (12, 8), (20, 12)]
    changes = [
        (filled[:, -1 - end] - filled[:, -1 - start]) * 3 / (start - end) ** 0.75 for start, end in spans
    ]
    curvature = np.abs(np.diff(logs[:, -28:], 2, axis=1))
    roughness = [np.log(part + 0.02) + 2 for part in (_mean(curvature[:, -6:]), _quantile(curvature, 0.5))]
    return [*changes, *roughness]


def _level(logs: Array, now: Array) -> list[Array]:
    """The latest level against recent highs and lows, and how heavy the last months have been."""
    values = np.exp(logs[:, -52:])
    peak = _quantile(logs[:, -156:], 0.95)
    return [
        now - peak,
        now - np.log(_mean(values)),
        now - _highest(logs[:, -12:]),
        now - _highest(logs[:, -26:]),
        (now + _highest(-logs[:, -26:])) / 2,
        now - _quantile(logs[:, -78:-20], 0.95),
        np.log(_mean(values[:, -20:])) - peak,
        (peak - _quantile(logs[:, -156:], 0.2)) / 2,
    ]


def _earlier_years(logs: Array) -> list[Array]:
    """What the series did at this time in earlier years, and how alike its years have been."""
    now = logs.shape[1] - 1
    same_week = now - np.array([52, 104, 157, 209])

    def around(ahead: int) -> Array:
        weeks = same_week + ahead
        return (logs[:, weeks - 1] + logs[:, weeks] + logs[:, weeks + 1]) / 3

    def change(start: int, end: int) -> Array:
        return _mean((around(end) - around(start)).clip(-2, 2))

    six_week_changes = logs[:, 6:] - logs[:, :-6]
    this, last = six_week_changes[:, 52:], six_week_changes[:, :-52]
    agreement = _mean(this * last) / (_mean((this**2 + last**2) / 2) + 0.01)
    years = np.sum(~np.isnan(around(0)), axis=1, dtype=np.float32)
    changes = [2 * change(-3, 0), 2 * change(0, 2), 2 * change(2, 5), change(5, 10)]
    return [*changes, logs[:, -1] - _mean(around(0)), 2 * agreement, np.sqrt(years)]


def _lead(logs: Array) -> list[Array]:
    """A companion series' changes in the weeks by which it is ahead, and flags for the weeks that it has."""
    filled = _filled(logs[:, -LEAD_WEEKS - 6 :])
    changes = 3 * np.diff(filled[:, -LEAD_WEEKS - 1 :], axis=1)
    return [*changes.T, *np.isfinite(logs[:, -LEAD_WEEKS - 2 :]).T]


def _comparison(logs: Array, companion: Array) -> list[Array]:
    """The log ratio of the two less its recent means, and the correlation of their changes at lags 0, 2."""
    log_ratio = logs[:, -13:] - companion[:, -13:]
    latest = _filled(log_ratio[:, -4:])[:, -1]
    series_changes = (logs[:, -40:] - logs[:, -42:-2]).clip(-1, 1)
    columns: list[Array] = [2 * (latest - _mean(past)) for past in (log_ratio[:, -5:-1], log_ratio[:, :-1])]
    for lag in (0, 2):
        changes = (companion[:, 2:] - companion[:, :-2])[:, -40 - lag :][:, :40].clip(-1, 1)
        products = series_changes * changes
        scale = np.sqrt(_mean(series_changes**2 + 0 * products) * _mean(changes**2 + 0 * products)) + 1e-3
        columns.append(2 * _mean(products) / scale)
    return columns


def foresight(inputs: Inputs) -> float:
    """The correlation of the signal's recent changes with those of the series two weeks later."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        companion = inputs.signal[:, :-LEAD_WEEKS]
        logs, signal = (np.log(counts + offset(counts)[:, None]) for counts in (inputs.counts, companion))
        return float(np.nan_to_num(_comparison(logs, signal)[-1]).mean() / 2)


def _calendar(inputs: Inputs) -> list[Array]:
    angle = 2 * np.pi * inputs.day_of_season / YEAR_DAYS
    weeks = ((inputs.day_of_year - _CHRISTMAS_DAY + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2) / 7
    around_christmas = [2 * np.maximum(1 - np.abs(weeks - week), 0) for week in range(-4, 5)]
    return [np.isfinite(angle), np.sin(angle), np.cos(angle), *around_christmas]


def features(inputs: Inputs) -> Array:
    """[row, feature], clipped to ±6. A feature that cannot be computed is 0."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        added, past = offset(inputs.counts), slice(-LEAD_WEEKS)
        logs = np.log(inputs.counts + added[:, None])
        logs -= logs[:, -1:]
        others = inputs.others - _filled(inputs.others[:, -LEAD_WEEKS - 6 : -LEAD_WEEKS])[:, -1:]
        signal = np.log(inputs.signal + offset(inputs.signal[:, past])[:, None])
        signal_now = _filled(signal[:, -LEAD_WEEKS - 6 : -LEAD_WEEKS])[:, -1]
        weeks_known = np.sum(~np.isnan(logs), axis=1, dtype=np.float32)
        columns = [
            *_growth(logs),
            *_level(logs, logs[:, -1]),
            *_earlier_years(logs),
            np.log(weeks_known) / 2 - 1.5,
            2 / weeks_known,
            np.isnan(logs[:, -2]),
            3 * added / (inputs.counts[:, -1] + added),
            4 / np.sqrt(inputs.counts[:, -1] + added),  # the relative noise of a small count
            6 * inputs.nowcast_error,
            *_growth(others[:, past]),
            *_level(others[:, past], 0 * logs[:, -1]),
            *_lead(others),
            *_comparison(logs, others[:, past])[:2],
            *_growth(signal[:, past]),
            *_level(signal[:, past], signal_now)[:3],
            *_lead(signal),
            *_comparison(logs, signal[:, past]),
            *_calendar(inputs),
            *(inputs.disease == at for at in range(len(DISEASES))),
        ]
    return np.nan_to_num(np.stack(columns, axis=1, dtype=np.float32)).clip(-6, 6)
