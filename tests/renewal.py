"""Simulated surveillance data from a stochastic renewal process, which shares no code with model E.

E has compartments with geometric waiting times and no demographic noise. Here infections are overdispersed
counts, and the generation time and the delays are gamma distributed.
"""

from dataclasses import replace
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
from reference import make_data
from scipy import optimize, stats

from epistrata.core.report_dates import Reports

FIRST = date(2024, 1, 1)  # a Monday
PEOPLE, REPORTED_SHARE = 20_000_000, 0.25
WEEKDAYS = np.array([1.2, 1.1, 1.05, 1.05, 1.0, 0.8, 0.8])
_BURN_IN = 35
OFFSPRING_DISPERSION = 0.5


@cache
def gamma_days(mean, sd, days=_BURN_IN):
    """The probabilities of a gamma-distributed wait of 0, 1, … days, rounded to the nearest day."""
    shares = np.diff(stats.gamma.cdf(np.arange(days + 1) - 0.5, (mean / sd) ** 2, scale=sd**2 / mean))
    return shares / shares.sum()


# The means are those of the preset covid-19.
GENERATION = np.append(0, gamma_days(4.7, 2.8)[:-1])
INFECTION_TO_CASE = gamma_days(6.4, 3.0)


@cache
def growth_of(r):
    """The daily growth rate at which the reproduction number is `r`, by the Euler–Lotka equation."""
    days = np.arange(len(GENERATION))
    return optimize.brentq(lambda growth: r * GENERATION @ np.exp(-growth * days) - 1, -0.5, 1)


def r_of(growth):
    return 1 / (GENERATION @ np.exp(-growth * np.arange(len(GENERATION))))


class Epidemic(NamedTuple):
    cases: np.ndarray  # [day]
    r: np.ndarray  # [day]: the effective reproduction number


def epidemic(rng, r, last_cases=100, noise=0.1, weekdays=WEEKDAYS):
    """Daily cases under the effective reproduction numbers `r` [day], which end near `last_cases` a day.

    `noise` is the coefficient of variation of each day's share reported.
    """
    r = np.asarray(r, float)
    growth = np.array([growth_of(one) for one in r])
    first = last_cases / REPORTED_SHARE * np.exp(-growth[:-6].sum())
    infections = list(rng.poisson(first * np.exp(growth[0] * np.arange(-_BURN_IN, 0))))
    for today in r:
        sources = GENERATION[1:] @ infections[:-_BURN_IN:-1]
        spread = rng.gamma(OFFSPRING_DISPERSION * sources + 1e-9, 1 / OFFSPRING_DISPERSION)
        infections.append(rng.poisson(today * spread))
    dated = np.zeros(len(infections) + _BURN_IN, int)
    for day, count in enumerate(infections):
        dated[day : day + _BURN_IN] += rng.multinomial(count, INFECTION_TO_CASE)
    share = REPORTED_SHARE * np.resize(weekdays, len(r)) * rng.lognormal(-(noise**2) / 2, noise, len(r))
    return Epidemic(rng.binomial(dated[_BURN_IN : _BURN_IN + len(r)], np.minimum(share, 1)), r)


def daily(cases, first=FIRST):
    return make_data(np.reshape(cases, (-1, 1, 1)), [[PEOPLE]], first=first)


def weekly(cases, first=FIRST):
    """The daily `cases` as weekly totals."""
    totals, span = np.zeros(len(cases), int), np.zeros(len(cases), int)
    totals[6::7], span[6::7] = np.reshape(cases, (-1, 7)).sum(axis=1), 7
    return replace(daily(totals, first), span=span)


def late_reports(rng, cases, mean_delay=4.0, first=FIRST):
    """When the daily `cases` are reported, after gamma delays. `mean_delay` may differ by day."""
    rows = []
    for day, (count, mean) in enumerate(zip(cases, np.broadcast_to(mean_delay, len(cases)), strict=True)):
        dated = first.toordinal() + day
        for delay, added in enumerate(rng.multinomial(count, gamma_days(mean, 0.75 * mean, 42))):
            if added or not delay:
                rows.append((dated, dated + delay, 0, 0, added))
    return Reports(*np.array(rows).T)


def as_known(cases, reports, first=FIRST):
    """The daily table as it stood on its last day."""
    whole = replace(daily(cases, first), reports=reports)
    return whole.as_of(whole.last)
