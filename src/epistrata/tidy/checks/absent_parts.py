"""Districts, groups or ages that stop being reported, or start late, while the rest of the table goes on."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from epistrata.config.data import CasesFile
from epistrata.config.doubtful import Dates
from epistrata.core.absence import Integers, find_absences, last_days_due
from epistrata.core.cautions import Caution, name_dates
from epistrata.tidy.checks.repeats import grouping_columns, separating_categories
from epistrata.tidy.formats.table import HEADER, Table
from epistrata.tidy.labels import names
from epistrata.tidy.shapes.timeline import Calendar
from epistrata.tidy.tables import named_groups

_STRATA = ("group", "deprivation", "age")
_MOST_PARTS = 500  # Only a column's largest parts are checked. The others are too small to move the total.
_NOTICEABLE = 0.05  # A total that lacks a smaller share than this is within the noise of a week's count.
_LONGEST_LEFT_OUT = 42  # days. After a longer absence, the counts without the part are the new level.
_MOST_NAMED, _MOST_CAUTIONS = 5, 3


class _Gap(NamedTuple):
    """The parts of one column that are absent from the same reports."""

    key: str
    labels: list[str]
    start: int
    stop: int
    lost_share: float


def _gaps_in(
    table: Table, key: str, days: Integers, report: Integers, is_unknown: Callable[[str], bool]
) -> Iterator[_Gap]:
    codes, labels = pd.factorize(np.array(table.labels[key], object))  # Relabelling can merge labels.
    part, number = codes.astype(np.int32)[table.values[key]], table.values["number"]
    sizes = np.bincount(part, number, len(labels))
    largest = np.sort(np.argsort(-sizes, kind="stable")[: min(_MOST_PARTS, np.count_nonzero(sizes > 0))])
    if len(largest) < 2:
        return
    column = np.full(len(labels), len(largest), np.int32)  # The other parts share a last column.
    column[largest] = np.arange(len(largest))
    width = len(largest) + 1
    counts = np.bincount(report * width + column[part], number, len(days) * width).reshape(-1, width)
    due = None
    if "released" in table.values:
        rows = number > 0
        due = last_days_due(
            column[part[rows]], table.values["day"][rows], table.values["released"][rows], width
        )
    unknown = np.array([*map(is_unknown, labels[largest]), True])
    absences = find_absences(counts.astype(np.int64), days, unknown, due)
    for start, stop in sorted({(one.reports.start, one.reports.stop) for one in absences}):
        together = [one for one in absences if one.reports == slice(start, stop)]
        absent = [labels[largest[one.part]] for one in together]
        yield _Gap(key, absent, start, stop, sum(one.lost_share for one in together))


def _columns_of_parts(table: Table, cell: list[str]) -> list[str]:
    """The unused columns that tell the rows of one day and stratum apart, such as district and sex."""
    chosen = separating_categories(table, cell)
    # A column of numbers is a code, such as a district's, only if it leaves no two rows alike.
    for key in grouping_columns(table, [*cell, *chosen]):
        if table.cells([*cell, *chosen, key]).max() + 1 == len(table):
            return [*chosen, key]
    return chosen


def _gaps(table: Table, days: Integers) -> list[_Gap]:
    keys = [role for role in (*_STRATA, "area") if role in table.labels]
    if "count" in table.labels:  # The other columns of a line list describe a case, and not its source.
        cell = ["day", "band", "place", *(["released"] if "released" in table.values else [])]
        keys += _columns_of_parts(table, cell)
    position = np.searchsorted(days, np.arange(days[0], days[-1] + 1)).astype(np.int32)
    report = position[np.clip(table.values["day"] - days[0], 0, len(position) - 1)]
    return [
        gap
        for key in keys
        for gap in _gaps_in(
            table, key, days, report, named_groups.is_unknown if key == "group" else names.is_unknown
        )
    ]


def _parts(table: Table, gaps: Sequence[_Gap]) -> str:
    labels = list(dict.fromkeys(label for gap in gaps for label in gap.labels))
    more = f" and {len(labels) - _MOST_NAMED:,} more" if len(labels) > _MOST_NAMED else ""
    heading = table.heading(gaps[0].key)
    column = "" if heading == HEADER else f" (column {heading!r})"
    return f"{', '.join(map(repr, labels[:_MOST_NAMED]))}{more}{column}"


def _caution(table: Table, gap: _Gap, days: Integers, starts: Integers, is_left_out: bool) -> Caution:
    first, last = date.fromordinal(starts[gap.start]), date.fromordinal(days[gap.stop - 1])
    parts, entry = _parts(table, [gap]), f"{{first: {first}, last: {last}}}"
    if gap.stop == len(days):
        when = f"after {date.fromordinal(days[gap.start - 1])}"
    else:
        when = f"until {last}" if gap.start == 0 else f"for {name_dates(first, last)}"
    brief = f"No cases are reported for {parts} {when}, although the rest of the table has cases."
    size = f"Those dates lack about {gap.lost_share:.0%} of the usual total"
    if is_left_out:
        effect = f"{size}, so they are taken as unreported."
    elif gap.lost_share >= _NOTICEABLE:
        effect = f"{size}, and are used as they stand, so the total has a step that is not the epidemic's."
        # Only a step affects the answer, and only if it is in the training window.
        first = last = first if gap.stop == len(days) else last
    else:
        effect = "The total is hardly affected, but rates and forecasts for that part are too low."
    remedy = (
        f"To analyse the rest alone, choose it with {table.key}.filter, in the population too. If there "
        f"truly were no cases, add {entry} to {table.key}.doubtful.accept."
    )
    return Caution(first, last, brief, f"{effect} {remedy}")


def find_incomplete_dates(table: Table, spec: CasesFile, calendar: Calendar) -> list[Dates]:
    """The dates to take as unreported, since parts of the table are absent. Each absence gets a caution."""
    at = np.flatnonzero(calendar.span)
    days = calendar.first.toordinal() + at
    starts = days - calendar.span[at] + 1
    is_accepted = np.zeros(len(days), bool)
    for entry in spec.doubtful.accept:
        is_accepted |= (days >= entry.first.toordinal()) & (starts <= (entry.last or entry.first).toordinal())
    gaps = [gap for gap in _gaps(table, days) if not is_accepted[gap.start : gap.stop].all()]

    def is_short(gap: _Gap) -> bool:
        # With running totals, a part that comes back brings the cases of its absence along.
        catches_up = bool(spec.cumulative) and gap.stop < len(days)
        return gap.start > 0 and days[gap.stop - 1] - starts[gap.start] < _LONGEST_LEFT_OUT and not catches_up

    lost = {gap.key: np.zeros(len(days)) for gap in gaps}
    for gap in filter(is_short, gaps):
        lost[gap.key][gap.start : gap.stop] += gap.lost_share
    is_left_out = np.any([np.zeros(len(days)), *(share >= _NOTICEABLE for share in lost.values())], axis=0)
    is_left_out &= ~is_accepted
    cautions = []
    for gap in sorted(gaps, key=lambda gap: (-gap.stop, -gap.lost_share)):
        left_out = bool(is_left_out[gap.start : gap.stop].all())
        is_current = gap.stop == len(days) and (gap.key in _STRATA or gap.lost_share > _NOTICEABLE / 10)
        if left_out or is_current or gap.lost_share >= _NOTICEABLE:
            cautions.append((gap, _caution(table, gap, days, starts, left_out)))
    table.findings.cautions += [caution for _, caution in cautions[:_MOST_CAUTIONS]]
    if rest := [gap for gap, _ in cautions[_MOST_CAUTIONS:]]:
        same_column = [gap for gap in rest if gap.key == rest[0].key]
        table.warn(
            f"parts of the table are absent for {len(rest):,} more period{'s' * (len(rest) > 1)}, such as "
            f"{_parts(table, same_column)}. In all, {is_left_out.sum():,} dates were taken as unreported."
        )
    edges = np.flatnonzero(np.diff(is_left_out, prepend=False, append=False)).reshape(-1, 2)
    return [
        Dates(first=date.fromordinal(starts[start]), last=date.fromordinal(days[stop - 1]))
        for start, stop in edges
    ]
