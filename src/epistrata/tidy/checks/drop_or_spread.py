"""Dropping or spreading the counts that `data.cases.doubtful` names."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from epistrata.config.doubtful import Backlog, Dates, DoubtfulCounts
from epistrata.core.cautions import name_dates
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.tidy.findings import Findings

_KEY = "data.cases.doubtful"


def _dates(entry: Dates) -> str:
    return name_dates(entry.first, entry.last or entry.first)


def _days_named(data: Dataset, entry: Dates, key: str, findings: Findings) -> NDArray[np.int64]:
    """The day index of each count that an entry names. A count of several days is on the last of them."""
    if entry.region is not None:
        raise InputError(f"{_KEY}.{key}: region is for configs with regions. Remove it.")
    days = np.flatnonzero(data.covering(entry.first, entry.last or entry.first))
    if not len(days):
        findings.warnings.append(
            f"{_KEY}.{key} names {_dates(entry)}, for which there is no count, so that changed nothing. The "
            f"cases run from {data.first} to {data.last}."
        )
    return days


def _expected_counts(data: Dataset, day: int, backlog_days: NDArray[np.int64]) -> NDArray[np.float64]:
    """[K, J]: the mean of the nearest other counts on the same weekday, before and after."""
    daily, weekday = data.daily_cases(), np.arange(day % 7, len(data.span), 7)
    others = weekday[~np.isin(weekday, backlog_days) & ~np.isnan(daily[weekday, 0, 0])]
    nearest = [*others[others < day][-1:], *others[others > day][:1]]
    return daily[nearest].mean(axis=0) * data.span[day] if nearest else 1.0 * data.cases[day]


def _apportion(total: int, weights: NDArray[np.float64]) -> NDArray[np.int64]:
    """Whole numbers that add up to `total`, in proportion to `weights`."""
    return np.diff(np.round(total * np.cumsum(weights) / weights.sum()), prepend=0).astype(np.int64)


def _spread(data: Dataset, entry: Backlog, findings: Findings) -> Dataset:
    if data.reports is not None:
        raise InputError(f"{_KEY}.spread is for tables without report dates. Use {_KEY}.drop.")
    days, cases = _days_named(data, entry, "spread", findings), data.cases.copy()
    if not len(days):
        return data
    earlier = np.flatnonzero(data.span[: days[0]])
    if entry.days:
        earlier = earlier[earlier > days[0] - data.span[days[0]] - entry.days]
    if not len(earlier):
        raise InputError(f"{_KEY}.spread: there are no counts before {_dates(entry)} to spread it over.")
    for day in days:  # Cap each stratum at its expected count, rounding the running total over strata.
        running = np.floor(np.cumsum(np.minimum(cases[day], _expected_counts(data, day, days))) + 0.5)
        cases[day] = np.diff(running, prepend=0).reshape(cases[day].shape)
    excess, weights = (data.cases - cases).sum(axis=0), cases[earlier].sum(axis=(1, 2)) + 1e-6
    for age, group in np.argwhere(excess):
        cases[earlier, age, group] += _apportion(excess[age, group], weights)
    moved = f"{excess.sum():,} cases" if data.scale.has_counts else "The excess cases"
    first = data.first + timedelta(days=int(earlier[0] - data.span[earlier[0]]) + 1)
    findings.read.append(
        f"{moved} of {_dates(entry)} were spread over the counts from {first} on, in "
        f"proportion to them ({_KEY}.spread). Their dates are reconstructed."
    )
    return replace(data, cases=cases)


def _drop(
    data: Dataset, entries: Sequence[Dates], incomplete: Sequence[Dates], findings: Findings
) -> Dataset:
    span, cases = data.span.copy(), data.cases.copy()
    named = [(entry, _days_named(data, entry, "drop", findings), f"{_KEY}.drop") for entry in entries]
    for entry in incomplete:
        days = np.flatnonzero(data.covering(entry.first, entry.last or entry.first))
        named.append((entry, days, "parts of the table are absent"))
    for entry, days, reason in named:
        if not len(days):
            continue
        dropped = f"{cases[days].sum():,} cases" if data.scale.is_count else "values"
        findings.read.append(
            f"The {dropped} of {_dates(entry)} were left out, and those days taken as unreported ({reason})."
        )
        span[days], cases[days] = 0, 0
    if not len(kept := np.flatnonzero(span)):
        raise InputError(f"{_KEY}.drop leaves no counts.")
    if (reports := data.reports) is not None:
        dropped_days = np.flatnonzero(span != data.span)
        reports = reports.where(~np.isin(reports.day - data.first.toordinal(), dropped_days))
    # Trim unreported days from both ends, as a dataset must start and end with a count.
    first, last = (data.dates[day].date() for day in (kept[0] - span[kept[0]] + 1, kept[-1]))
    rest = replace(data, span=span, cases=cases, reports=reports).between(first, last)
    return replace(rest, table_last=data.table_last)


def settle_doubtful(
    data: Dataset, settings: DoubtfulCounts, findings: Findings, incomplete: Sequence[Dates] = ()
) -> Dataset:
    """Apply the config, and also drop the dates that the reader found `incomplete`."""
    for accepted in settings.accept:
        _days_named(data, accepted, "accept", findings)
    for backlog in settings.spread:
        data = _spread(data, backlog, findings)
    return _drop(data, settings.drop, incomplete, findings) if settings.drop or incomplete else data
