"""Ways in which surveillance data go wrong. Each takes true daily cases, and gives the table that is seen."""

from datetime import date, timedelta

import numpy as np
import renewal

from epistrata.core.report_dates import Reports


def _first(cases, last):
    return last - timedelta(days=len(cases) - 1)


def with_report_dates(rng, cases):
    return renewal.as_known(cases, renewal.late_reports(rng, cases))


def partial_last_week(rng, cases):
    return renewal.weekly(np.append(cases[:-7], rng.binomial(cases[-7:], rng.uniform(0.2, 0.7))))


def partial_last_days(rng, cases):
    """Reports take 2 to 5 days on average, and the table has no report dates."""
    reports = renewal.late_reports(rng, cases, rng.uniform(2, 5))
    return renewal.daily(renewal.as_known(cases, reports).cases)


def backlog_on_a_day(rng, cases):
    cases = cases.copy()
    cases[-rng.integers(1, 11)] += round(rng.uniform(2, 15) * cases[-14:].mean())
    return renewal.daily(cases)


def backlog_in_a_week(rng, cases):
    cases = cases.copy()
    cases[-rng.integers(1, 15)] += round(rng.uniform(0.5, 3) * cases[-7:].sum())
    return renewal.weekly(cases)


def christmas(rng, cases):
    """The table ends in the week of Christmas or one of the next two."""
    first = _first(cases, date(2023, 12, 27) + timedelta(days=int(rng.integers(18))))
    days = np.datetime64(first) + np.arange(len(cases))
    is_holiday = (days >= np.datetime64("2023-12-23")) & (days <= np.datetime64("2024-01-01"))
    return renewal.weekly(rng.binomial(cases, np.where(is_holiday, rng.uniform(0.3, 0.7), 1)), first)


def weekend_zeros(rng, cases):
    """Monday has the weekend's cases. The table ends on any weekday."""
    first, cases = renewal.FIRST + timedelta(days=int(rng.integers(7))), cases.copy()
    for day in range(len(cases)):
        if (first.weekday() + day) % 7 >= 5:
            cases[day + 1 : day + 2] += cases[day]
            cases[day] = 0
    return renewal.daily(cases, first)


def zeros_before_reporting(rng, cases):
    return renewal.weekly(cases * (np.arange(len(cases)) >= len(cases) - 7 * rng.integers(4, 10)))


def batch_of_old_reports(rng, cases):
    """One release adds half as many cases again to each of the 56 days before it."""
    reports, ago = renewal.late_reports(rng, cases), int(rng.integers(3, 21))
    days = np.arange(len(cases) - ago - 56, len(cases) - ago)
    dated = renewal.FIRST.toordinal() + days
    batch = dated, np.full(56, dated[-1] + 1), 0 * days, 0 * days, rng.binomial(cases[days], 0.5)
    return renewal.as_known(cases, Reports(*map(np.concatenate, zip(reports, batch, strict=True))))


def holidays_slow_reports(rng, cases):
    """From 24 December, half of the reports that are due are held back until after the table's end."""
    first = _first(cases, date(2023, 12, 27) + timedelta(days=int(rng.integers(5))))
    reports = renewal.late_reports(rng, cases, first=first)
    is_slowed = reports.released >= date(2023, 12, 24).toordinal()
    return renewal.as_known(
        cases, reports._replace(cases=rng.binomial(reports.cases, 1 - is_slowed / 2)), first
    )


def delays_grow_longer(rng, cases):
    """One to four weeks ago, the mean delay rose from 5 days to 8."""
    mean_delay = np.where(np.arange(len(cases)) < len(cases) - rng.integers(7, 29), 5, 8)
    return renewal.as_known(cases, renewal.late_reports(rng, cases, mean_delay))
