"""Irregular reports, in which a row holds all cases since the one before."""

from datetime import date, timedelta
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.tidy.formats.table import Table
from epistrata.tidy.shapes.timeline import Calendar

_LONGEST_PADDING = 31  # days
_UNLIKELY = 0.01  # A run of zeros with a lower probability than this means that nothing was reported.
# A step is the days that a row normally covers, such as 1 or 7. A row's baseline comes from this many rows
# on each side that do not follow a gap, within twice as many steps.
_NEIGHBOURS = 7
_DRIFT = 0.03  # the standard deviation of the change in the log baseline, per step of distance
# Log likelihood ratios, for one row and summed over all, above which rows include the gaps before them.
_ONE_ROW, _ALL_ROWS = 8, 5


def _padding(span: NDArray[np.int64], totals: NDArray[np.int64], step: int) -> NDArray[np.bool_]:
    """The days whose zero stands for no report: the counts beside them are too high for it to be chance."""
    padding = np.zeros(len(span), bool)
    before, per_day = -1, 0.0
    for day in np.flatnonzero(totals).tolist():
        length = day - before
        if length <= _LONGEST_PADDING and min(step / length, 1) ** totals[day] < _UNLIKELY:
            padding[before + 1 : day] = True
        before, per_day = day, totals[day] / length
    length = len(span) - 1 - before
    if length <= _LONGEST_PADDING and np.exp(-per_day * length) < _UNLIKELY:
        padding[before + 1 :] = True
    return padding & (span > 0)


def extend_rows(
    table: Table, spec: CasesFile, calendar: Calendar, cases: NDArray[np.int64]
) -> tuple[Calendar, NDArray[np.int64]]:
    """Make each report cover the days since the one before."""
    step = int(calendar.span.max())
    padding = _padding(calendar.span, cases.sum(axis=(1, 2)), step)
    if spec.cumulative:
        padding[:step] = False  # The first date is the baseline of the running totals.
    reports = np.flatnonzero((calendar.span > 0) & ~padding)
    covers = np.diff(reports, prepend=reports[0] - step)
    if spec.monthly:
        covers[0] = calendar.span[reports[0]]
    elif len(reports) > 1 and not spec.cumulative:
        # The first row's length is unknown. Use that of the next rows on its weekday, or else the next three.
        alike = covers[np.isin(reports - reports[0], (7, 14, 21))]
        covers[0] = median_low(alike if len(alike) else covers[1:4])
    note = (
        f"{table.path.name}: each row holds all cases since the one before, and {np.sum(covers > step):,} "
        f"of {len(covers):,} dates follow a gap."
    )
    if covers[0] > step:
        note += f" The first was taken to cover {covers[0]} days."
    if padding.any():
        note += f" {padding.sum():,} dates with a count of 0 were read as having no report."
    table.findings.read.append(note)
    if padding[reports[-1] :].any():
        table.warn(
            f"the zeros after {calendar.first + timedelta(days=int(reports[-1]))} were left out, as days "
            "whose report has yet to come."
        )
    start = int(reports[0] - covers[0] + 1)
    span = np.zeros(reports[-1] - start + 1, np.int64)
    extended = np.zeros((len(span), *cases.shape[1:]), np.int64)
    span[reports - start], extended[reports - start] = covers, cases[reports]
    return Calendar(calendar.first + timedelta(days=start), span), extended


def _rows_that_hold_gaps(
    days: NDArray[np.int64], counts: NDArray[np.int64], step: int, shortest: int = 2
) -> NDArray[np.int64]:
    """The `days` whose count seems to include the cases of the gap before, of at least `shortest` steps.

    A likelihood ratio test on normal log counts: is the count baseline × steps, or just the baseline?
    """
    steps = np.diff(days, prepend=days[:1] - step) / step
    ordinary = np.flatnonzero(steps == 1)
    evidence = np.zeros(len(days))
    for at in np.flatnonzero(steps >= shortest):
        middle = np.searchsorted(ordinary, at)
        near = ordinary[max(middle - _NEIGHBOURS, 0) : middle + _NEIGHBOURS]
        distance = np.abs(days[near] - days[at]) / step
        near = near[distance <= 2 * _NEIGHBOURS + steps[at]]
        if len(near) < 3:
            continue
        sides = [np.log(counts[side] + 0.5) for side in (near[near < at], near[near > at]) if len(side)]
        log_baseline = max(np.median(side) for side in sides)
        scatter = np.mean(np.concatenate([side - side.mean() for side in sides]) ** 2)
        variance = max(scatter, np.exp(-log_baseline)) + 0.01 + (_DRIFT * distance.min()) ** 2
        log_ratio, log_steps = np.log(counts[at] + 0.5) - log_baseline, np.log(steps[at])
        if log_ratio < log_steps + 1:  # A far higher count is a backlog or an outbreak.
            evidence[at] = (log_ratio**2 - (log_ratio - log_steps) ** 2) / (2 * variance)
    if evidence.sum() > _ALL_ROWS:
        return days[evidence > 0]
    return days[evidence > _ONE_ROW]


def check_rows_hold_no_gaps(
    table: Table, spec: CasesFile, calendar: Calendar, totals: NDArray[np.int64]
) -> None:
    """Refuse or warn of rows that seem to include the cases of the gap before them."""
    origin, step = calendar.first.toordinal(), int(calendar.span.max())
    days = np.flatnonzero(np.bincount(table.values["day"] - origin))
    advice = f"If a row holds all cases since the one before, set {table.key}.missing_days to in_next_row."
    held = _rows_that_hold_gaps(days, totals[days], step)
    if len(held) and step == 1:
        table.fail(
            np.isin(table.values["day"], origin + held),
            f"after days without a count, such as those before {date.fromordinal(origin + held[0])}, the "
            f"count is about as high as that of all those days together would be. {advice} If it holds only "
            f"its own day's, set {table.key}.weekly to false.",
        )
    if not len(held):
        # Zeros on two days in a row may be a weekend, which the models' weekday effects allow for.
        with_cases = np.flatnonzero(totals)
        held = _rows_that_hold_gaps(with_cases, totals[with_cases], step, shortest=4)
    if len(held):
        table.warn(
            f"the count of {date.fromordinal(origin + held[0])} follows dates without cases, and is about as "
            f"high as that of all those dates together would be. {advice}"
        )
    elif (
        step == 1 and spec.missing_days == "unreported" and len(days) > 3 and np.mean(np.diff(days) > 1) > 0.9
    ):
        table.warn(f"nearly every row follows a gap, and each was read as one day's cases. {advice}")
