"""Rolling sums and means, in which each case appears on several dates."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names

_ROLLING = r"\b(roll(ing)?(sum)?|moving|trailing|sliding|gleitend\w*|glissante?s?)\b"
_MEAN = (
    r"\b((roll|rolling|mov)?(mean|avg|average)d?|smooth\w*|mittel(wert)?|(durch)?schnitt|moyenne|promedio)\b"
    r"|\bmedia (mobile|movil)|\bs?ma \d\d?\b|\d (d |day )?ma\b|\b7 dr?a\b"
)
_LENGTH = r"\b(\d\d?) ?(d|days?|dma|tages?n?|jours?|j|dias?|giorni|weeks?|wks?)\b"
# "Deaths within 28 days" and "cases at 7 days' delay" count each case once.
_NOT_A_WINDOW = r"\b(within|after|ago|lag|delay|aged?|old|under|over)\b"

_FEWEST_DAYS = 21
_FEWEST_CASES = 3  # per day; below this, the noise of counts says little
# The variance of second differences, relative to Poisson counts. For 7-day rolling sums it is about 0.1.
_TOO_SMOOTH = 0.3
_ROUNDING = 1.2  # Rounding a smooth curve gives second differences with a smaller root mean square.
# How many standard errors below zero the correlation of changes a window apart must be.
_ENOUGH, _ENOUGH_IF_SMOOTH, _SUSPECT = 3.4, 1.8, 2.2


class Window(NamedTuple):
    days: int
    is_mean: bool


def window_named(heading: str) -> Window | None:
    """The window that a heading such as "7-day average" names. Without a length, it is a week."""
    text = names.words_and_numbers(heading).replace("seven", "7").replace("fourteen", "14")
    is_mean = bool(re.search(_MEAN, text))
    is_rolling = is_mean or bool(re.search(_ROLLING, text))
    if length := re.search(_LENGTH, text):
        days = int(length[1]) * (7 if length[2].startswith("w") else 1)
        is_usual = days in (7, 14) or re.search(r"\b(sum|last|past|previous)\b", text)
        if days > 1 and not re.search(_NOT_A_WINDOW, text) and (is_rolling or is_usual):
            return Window(days, is_mean)
    if is_rolling or (re.search(r"\bweekly\b|\b(per|last|past) week\b", text) and "daily" not in text):
        return Window(7, is_mean)
    return None


def are_means(table: Table, spec: CasesFile) -> bool:
    """Whether the numbers are means that `rolling_days` turns into sums."""
    if (spec.rolling_days or 1) == 1:
        return False
    if spec.rolling_kind:
        return spec.rolling_kind == "mean"
    window = window_named(table.count_heading)
    return bool(window and window.is_mean)


def _advice(table: Table, days: int) -> str:
    return (
        f"If each number covers the {days} days up to its date, set {table.key}.rolling_days to {days}, and "
        f"{table.key}.rolling_kind to sum or mean. If each counts only its own day or week, set "
        f"{table.key}.rolling_days to 1."
    )


def describe(table: Table, heading: str, window: Window) -> str:
    """Why a column whose heading names a window is refused, and what to do."""
    return (
        f"column {heading!r} holds rolling {'means' if window.is_mean else 'sums'}, to judge by its name, "
        f"and not each day's own cases. {_advice(table, window.days)}"
    )


def overlaps(table: Table, window: Window) -> bool:
    """Whether the dates with cases are closer together than the window is long."""
    gaps = np.diff(np.unique(table.values["day"][table.values["number"] != 0]))
    return bool(len(gaps) and np.median(gaps) < window.days)


def check_heading(table: Table, spec: CasesFile) -> None:
    """Refuse a column that is named as means, or as sums whose windows overlap."""
    if spec.rolling_days or spec.cumulative or "days" in table.labels:
        return
    window = window_named(table.count_heading)
    if window and (window.is_mean or overlaps(table, window)):
        raise InputError(f"{table.path}: {describe(table, table.count_heading, window)}")


def keep_separate_windows(table: Table, spec: CasesFile, days: int) -> None:
    """Keep the last date with a number, and those before it whose windows of `days` adjoin."""
    if days % 2 and re.search(r"\bcent(e?red|re)\b", names.words(table.count_heading)):
        table.values["day"] += days // 2
        table.findings.read.append(f"{table.path.name}: each window is centred on its date.")
    dates, blank = table.values["day"], table.values["blank"]
    filled = dates if blank.all() else dates[~blank]
    # Rolling sums are blank until the first window is full.
    table.keep((dates >= filled.min()) & (dates <= filled.max()) & ((filled.max() - dates) % days == 0))
    kind = f"means, which were multiplied by {days}" if are_means(table, spec) else "sums"
    table.findings.read.append(
        f"{table.path.name}: {days}-day rolling {kind} ({table.key}.rolling_kind). One date in {days} was "
        "used, back from the last, so that each case counts once."
    )


def _correlation(values: NDArray[np.float64], lag: int) -> float:
    """The uncentred autocorrelation at `lag`, of signed square roots so that outliers do not dominate."""
    damped = np.sign(values) * np.sqrt(np.abs(values))
    pairs = np.array([damped[:-lag], damped[lag:]])
    earlier, later = pairs[:, np.isfinite(pairs).all(axis=0)]
    scale = np.sqrt(np.sum(earlier**2) * np.sum(later**2))
    return float(np.sum(earlier * later) / scale) if scale else 0.0


def check_shape(table: Table, span: NDArray[np.int64], totals: NDArray[np.int64]) -> None:
    """Refuse or warn of daily counts that vary as rolling sums do.

    Such sums are smoother than Poisson counts. And each day's noise enters the sum once and leaves it a
    window later, so changes that far apart have a correlation of -0.5. In daily counts it is 0 or, with a
    weekday pattern, positive. Second differences are used, as they are free of the trend.
    """
    if np.count_nonzero(span == 1) < _FEWEST_DAYS:
        return
    counts = np.where(span == 1, totals, np.nan)
    level = (counts[:-2] + counts[1:-1] + counts[2:]) / 3
    level[level < _FEWEST_CASES] = np.nan
    second_diffs = np.diff(counts, 2) / np.sqrt(level)
    valid = np.isfinite(second_diffs)
    if valid.sum() < _FEWEST_DAYS - 2 or not second_diffs[valid].any():
        return
    changes = np.diff(counts)[1:] / np.sqrt(level)
    is_smooth = np.mean(second_diffs[valid] ** 2) / 6 < _TOO_SMOOTH
    is_noisy = (
        np.sqrt(np.mean(np.diff(counts, 2)[valid] ** 2)) > _ROUNDING
        and min(np.mean(changes[valid] != 0), np.mean(second_diffs[valid] != 0)) > 0.5
        and _correlation(second_diffs, 1) < 0
        and max(_correlation(second_diffs, lag) for lag in range(2, 7)) < 0.9
    )
    # In daily counts a high day is followed by a fall. In rolling sums it is not.
    is_persistent = _correlation(changes - np.median(changes[valid]), 1) > (-0.25 if is_smooth else -0.15)
    days, evidence = 7, 0.0
    for window in (7, 14):
        at_window = _correlation(second_diffs, window)
        # A wave or a cycle, unlike noise, comes back after two windows.
        is_periodic = _correlation(second_diffs, 2 * window) > max(-at_window, 0.3) or at_window < -0.85
        z_score = -at_window * np.sqrt(max(valid.sum() - window, 0))
        if is_noisy and is_persistent and not is_periodic and at_window < -0.2 and z_score > evidence:
            days, evidence = window, z_score
    if evidence > (_ENOUGH_IF_SMOOTH if is_smooth else _ENOUGH):
        raise InputError(
            f"{table.path}: the counts seem to be rolling sums or means, since they are smooth, and each "
            f"jump in them is undone {days} days later. {_advice(table, days)}"
        )
    if is_smooth:
        table.warn(
            "the counts vary less from day to day than chance allows, as rolling sums or means do, but were "
            f"read as daily. {_advice(table, days)}"
        )
    elif evidence > _SUSPECT:
        table.warn(
            f"jumps in the counts tend to be undone {days} days later, as in rolling sums or means, but they "
            f"were read as daily. {_advice(table, days)}"
        )
