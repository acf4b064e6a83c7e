"""Refusing cases that a model cannot have produced. Needs no TensorFlow."""

from datetime import date

import numpy as np

from epistrata.config import Config
from epistrata.dataset import LEAD_IN_DAYS, Dataset
from epistrata.errors import InputError
from epistrata.model.initial import initial_state


def check_possible(data: Dataset, config: Config, model: str, end: date) -> None:
    """Raise an error that names the stratum and the date, unless `model` can be fitted up to `end`."""
    window = data.window(end, config.training.weeks)
    if not window.cases.any():
        raise InputError(f"There are no cases from {window.first} to {end}, so there is nothing to fit.")
    limits = [(window.population, "its population")]
    if model != "E":
        if not window.is_daily:
            day = window.dates[window.span != 1][0].date()
            raise InputError(f"Model {model} needs a count for every day, and {day} has none. Use model E.")
        seen = data.window(end, config.training.weeks, LEAD_IN_DAYS)
        infected = initial_state(seen, window.first, config.model)[1:3].sum(axis=0)
        contacts = np.outer(
            window.contacts.sum(axis=1) + (model == "A"), window.deprivation_mixing.sum(axis=1)
        )
        meaning = "the number infected at the start, and the contact matrices give it no contacts"
        limits.append((np.where(contacts == 0, infected, window.population), meaning))
    totals = window.cases.cumsum(axis=0)
    for limit, meaning in limits:
        for day, age, group in np.argwhere(totals > limit)[:1]:
            raise InputError(
                f"Age {window.age_groups[age]}, deprivation {group + 1} has {totals[day, age, group]:,} "
                f"cases from {window.first} to {window.dates[day].date()}, more than "
                f"{limit[age, group]:,}, {meaning}."
            )
