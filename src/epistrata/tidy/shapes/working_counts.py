"""From rates and shares to the whole numbers that the models fit."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config.data import DataConfig
from epistrata.core.errors import InputError
from epistrata.core.units import Scale
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels.ages import ALL_AGES, OLDEST
from epistrata.tidy.shapes.rates import PARTS
from epistrata.tidy.shapes.timeline import Calendar
from epistrata.tidy.tables.population import CaseGroups, Population, configured_bands

# Without real counts, the denominator is taken to be this many visits or people, which resolves 0.001% or 0.1
# per 100,000. Several groups share ten times as many. The nominal population is too large to be depleted.
_SHARE_DENOMINATOR, _RATE_DENOMINATOR, _NOMINAL_PEOPLE = 10**5, 10**6, 10**9
# Rates that add up to more than this share of a group in this many days count people repeatedly.
_MOST_OF_A_GROUP, _DAYS = 2 / 3, 84
_MUCH_OF_A_GROUP = 1 / 3  # enough for depletion to bend a forecast
# Where values round to zero, one step of the rounding is this many counts, so that zeros can arise by chance.
_COUNTS_IN_A_STEP = 3


def unknown_population(data: DataConfig, cases: CaseGroups) -> Population:
    """A placeholder population of one group, whose size is meaningless."""
    if len(cases.bands) > 1 or len(data.age_groups or ()) > 1 or (data.deprivation_groups or 1) > 1:
        raise InputError(
            "data.population: is required with several groups, to weigh them. For age groups, data.country "
            "can supply it. To analyse one group, or the total, choose it with data.cases.filter."
        )
    bands = tuple(configured_bands(data.age_groups) if data.age_groups else cases.bands or [ALL_AGES])
    people = np.ones((1, 1), np.int64)
    return Population((str(bands[0]),), bands, people, np.ones(OLDEST + 1), 1, cases.lookup, 1, False)


def _denominator(
    table: Table, data: DataConfig, calendar: Calendar, per_person: NDArray[np.float64]
) -> float:
    default = _RATE_DENOMINATOR if data.cases.unit == "per_100k" else _SHARE_DENOMINATOR
    if per_person[0].size > 1:
        return 10 * default
    latest = per_person[-_DAYS:, 0, 0][calendar.span[-_DAYS:] > 0]
    step = int(np.gcd.reduce(table.values["number"]))
    if not step or (latest > 0.5 / PARTS).all():
        return default
    coarse = _COUNTS_IN_A_STEP * PARTS / step
    if data.cases.unit != "per_100k":
        coarse *= 7 / int(calendar.span[-1])
    if coarse >= default:
        return default
    table.findings.read.append(
        f"{table.path.name}: some of the last 12 weeks round to 0, so all values were taken as less precise."
    )
    return coarse


def _nominal(
    data: DataConfig, people: NDArray[np.int64], denominator: float, whole: float
) -> tuple[Scale, NDArray[np.int64]]:
    assert data.cases.unit
    nominal = np.maximum(np.round(people / people.sum() * _NOMINAL_PEOPLE), 1).astype(np.int64)
    factor = whole * _NOMINAL_PEOPLE / denominator
    return Scale(data.cases.unit, factor, False, int(people.sum()) if data.knows_people else None), nominal


def _choose_scale(
    table: Table,
    data: DataConfig,
    population: Population,
    calendar: Calendar,
    per_person: NDArray[np.float64],
    whole: float,
) -> tuple[Scale, NDArray[np.int64]]:
    """The scale and its population [K, J]. `per_person` [day, K, J] holds the values as cases per person."""
    if data.cases.unit != "per_100k" or not data.knows_people:
        return _nominal(data, population.people, _denominator(table, data, calendar, per_person), whole)
    sums = pd.DataFrame(per_person.reshape(len(per_person), -1)).rolling(_DAYS, min_periods=1).sum()
    highest = sums.to_numpy().max(axis=0).reshape(population.people.shape).max(axis=1)
    amount = (
        f"at ages {population.labels[highest.argmax()]}, the rates of 12 weeks add up to {highest.max():.0%} "
        "of the people"
    )
    if highest.max() <= _MOST_OF_A_GROUP:
        if highest.max() > _MUCH_OF_A_GROUP:
            table.warn(
                f"{amount}. Each case was taken to be another person, so a forecast may fall for lack of "
                "people to infect. If the rates count people repeatedly, as consultations do, analyse one "
                "series without data.population and data.country."
            )
        return Scale("per_100k", whole), population.people
    table.findings.read.append(
        f"{table.path.name}: {amount}. They were taken to count people repeatedly, so no number of cases is "
        "given."
    )
    return _nominal(data, population.people, _denominator(table, data, calendar, per_person), whole)


def convert(
    table: Table,
    data: DataConfig,
    population: Population,
    calendar: Calendar,
    index: tuple[NDArray[np.int32], ...],
    whole: float,
) -> tuple[Scale, NDArray[np.int64]]:
    """Make each row's number a working count. Returns the scale, and the population [K, J] that goes with it.

    `index` is each row's day, age group and deprivation group. `whole` is as `read_values` gave it.
    """
    values = table.values["number"] / PARTS * table.values.get("weight", 1)
    per_person = np.zeros((len(calendar.span), *population.people.shape))
    np.add.at(per_person, index, values)
    scale, people = _choose_scale(table, data, population, calendar, per_person, whole)
    counts = values * whole / scale.convert(1, people[index[1:]], calendar.span[index[0]])
    # The rows of one count are rounded as a running total, so that their errors do not add up.
    order = np.argsort(table.values.get("released", table.values["row"]), kind="stable")
    cell = np.ravel_multi_index(index, per_person.shape)[order]
    running = pd.Series(counts[order]).groupby(cell).cumsum().round()
    table.values["number"][order] = running.groupby(cell).diff().fillna(running).to_numpy(np.int64)
    return scale, people
