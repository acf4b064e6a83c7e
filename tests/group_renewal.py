"""Simulated cases by age and group, from a stochastic renewal process that shares no code with the package.

Age confounds the crude ratio: the first group is young, and the young are infected most.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import renewal
from reference import make_data

from epistrata.core.dataset import Dataset
from epistrata.core.report_dates import Reports

NAMES = ("Amber", "Blue", "Coral")
DAYS, _BURN_IN, _AHEAD = 84, 70, 28
PEOPLE = np.array([[90, 70, 120], [70, 110, 270], [20, 50, 200]]) * 5000
_RISK_BY_AGE = np.array([[2.0], [1.0], [0.5]])
_OWN_GROUP = 0.2  # the share of contacts within one's own group


class Outbreak(NamedTuple):
    data: Dataset
    expected: np.ndarray  # [day, K, J]: cases, through the table's days and four weeks more

    def ratio(self, measure, weeks_ago=0, weeks=1):
        """The first group's true rate over the last group's."""
        end, people = DAYS - 7 * weeks_ago, self.data.population
        cases = self.expected[end - 7 * weeks : end].sum(axis=0)
        rates = cases.sum(axis=0) / people.sum(axis=0)
        if measure == "standardised":
            rates = people.sum(axis=1) @ (cases / people)
        return rates[0] / rates[-1]


def outbreak(rng, risk, weekly_cases, unknown=0.0, people=PEOPLE, names=NAMES):
    """`risk(day)` is the first group's risk from a contact, over the last group's. Day 0 is the table's last.

    A share `unknown` of the cases loses its group at random.
    """
    memory, days = len(renewal.GENERATION), np.arange(-_BURN_IN - DAYS, _AHEAD) + 1
    gradient = np.linspace(1, 0, people.shape[1])
    r = np.exp(rng.normal(0, 0.04))
    start = weekly_cases / 7 / renewal.REPORTED_SHARE * np.exp(-renewal.growth_of(r) * (_BURN_IN + DAYS - 40))
    infections, means = [start * people / people.sum()] * memory, []
    for day in days:
        sources = np.tensordot(renewal.GENERATION[1:], infections[:-memory:-1], 1).sum(axis=0)
        prevalence = (
            _OWN_GROUP * sources / people.sum(axis=0) + (1 - _OWN_GROUP) * sources.sum() / people.sum()
        )
        hazard = people * _RISK_BY_AGE * risk(day) ** gradient * prevalence
        # A few imported infections keep the outbreak alive.
        means.append((r * sources.sum() + 1) * hazard / hazard.sum())
        infections.append(rng.poisson(rng.gamma(means[-1], 1)))  # in clusters
    expected, cases = np.zeros((2, len(days) + memory, *people.shape))
    for day, (mean, count) in enumerate(zip(means, infections[memory:], strict=True)):
        expected[day : day + memory] += (
            np.multiply.outer(renewal.INFECTION_TO_CASE, mean) * renewal.REPORTED_SHARE
        )
        reported = rng.binomial(count, renewal.REPORTED_SHARE)
        cases[day : day + memory] += np.moveaxis(rng.multinomial(reported, renewal.INFECTION_TO_CASE), 2, 0)
    cases = cases[_BURN_IN : _BURN_IN + DAYS].astype(int)
    data = replace(make_data(cases, people), group_names=names)
    if unknown:
        # The readers would share these among the groups. Their true groups do as well, since they are not
        # used.
        lost = rng.binomial(cases, unknown)
        day, age, group = np.nonzero(lost)
        rows = Reports(data.first.toordinal() + day, 0 * day, age, group, lost[day, age, group])
        data = replace(data, imputed={"group": rows})
    return Outbreak(data, expected[_BURN_IN : _BURN_IN + DAYS + _AHEAD])


def steady(rng):
    size = rng.uniform(1, 3)
    return lambda day: size


def three_weeks_old(rng):
    size = rng.uniform(1.4, 2.5)
    return lambda day: size if day > -21 else 1.0


def widening(rng):
    weekly = rng.uniform(1.03, 1.1)
    return lambda day: weekly ** (max(day + DAYS, 0) / 7)
