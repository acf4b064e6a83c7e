"""R and the growth rate over many areas: the means of the areas' own, weighted by their cases."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.models.common.course import Array, Course
from epistrata.summarise.growth import ALL_AGES, growth_columns, with_pace

_MOST_DRAWS = 400
# An area whose cases end more days than this before the latest area's says nothing of growth now.
MOST_DAYS_BEHIND = 14


class AreaGrowth(NamedTuple):
    dates: pd.DatetimeIndex
    draws: NDArray[np.float32]  # [draw, day, 2]: R and the growth rate
    cases: Array  # [day]: expected
    provisional_days: int

    def latest_rates(self) -> Array:
        """[draw]: the mean growth rate in the last week whose infections show in the cases."""
        seen = max(len(self.dates) - self.provisional_days, 1)
        return self.draws[:, :seen, 1][:, -7:].mean(axis=1, dtype=float)


def area_growth(course: Course, weight: float = 1) -> AreaGrowth:
    """`weight` makes the area's working counts comparable with those of the others."""
    picked = np.linspace(0, len(course.caused) - 1, _MOST_DRAWS).astype(int)
    r = course.caused[picked].sum(axis=(2, 3)) / course.recoveries[picked].sum(axis=2)
    growth = np.diff(np.log(course.infected[picked].sum(axis=2)), axis=1)
    cases = weight * np.median(course.expected[picked].sum(axis=(2, 3)), axis=0)
    draws = np.stack([r, growth], axis=2).astype(np.float32)
    return AreaGrowth(course.dates, draws, cases, course.provisional_days)


class TotalGrowth:
    """Adds up areas one at a time. One that ends a little early keeps its last values, and one that is out of
    date is left out."""

    def __init__(self, dates: pd.DatetimeIndex):
        self._dates, self._sum = dates, np.zeros((_MOST_DRAWS, len(dates), 2))
        self._cases, self._provisional_sum = np.zeros(len(dates)), 0.0

    def add(self, area: AreaGrowth, order: NDArray[np.int64]) -> None:
        behind = (self._dates[-1] - area.dates[-1]).days
        if behind > MOST_DAYS_BEHIND:
            return
        days = np.minimum(np.arange(len(self._dates)) + behind, len(area.dates) - 1)
        self._sum += area.cases[days, None] * area.draws[order][:, days]
        self._cases += area.cases[days]
        self._provisional_sum += area.cases[-1] * (area.provisional_days + behind)

    def table(self) -> pd.DataFrame | None:
        """The growth table for all ages, with the same columns as an area's. None if no area was added."""
        if not self._cases.any():
            return None
        r, growth = np.moveaxis(self._sum / self._cases[:, None], 2, 0)
        table = pd.DataFrame(
            {"date": self._dates, "age_group": ALL_AGES, **growth_columns(r, growth, growth)}
        )
        return with_pace(table, self._dates[-round(self._provisional_sum / self._cases[-1]) :])
