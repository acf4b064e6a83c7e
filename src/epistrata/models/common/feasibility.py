"""Refusing cases that a model cannot have produced."""

import numpy as np
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError


def check_totals(window: Dataset, limit: NDArray[np.int64], meaning: str) -> None:
    """Name the first stratum and date at which the cases so far exceed `limit` [K, J]."""
    totals = window.cases.cumsum(axis=0)
    for day, age, group in np.argwhere(totals > limit)[:1]:
        advice = " If the rates count people repeatedly, lower training.weeks."
        raise InputError(
            f"Age {window.age_groups[age]}, {window.group_column} {window.groups[group]} has "
            f"{totals[day, age, group]:,} cases from {window.first} to {window.dates[day].date()}, "
            f"more than {limit[age, group]:,}, {meaning}.{'' if window.scale.is_count else advice}"
        )


def check_window(window: Dataset) -> None:
    """What every model needs: some cases, and no more than there are people."""
    if not window.cases.any():
        problem = "There are no cases" if window.scale.is_count else "Every value is 0 or unreported"
        raise InputError(f"{problem} from {window.first} to {window.last}, so there is nothing to fit.")
    check_totals(window, window.population, "its population")
