"""A forecast in the form that totals over areas, and hubs, need."""

from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class WeeklyDraws(NamedTuple):
    """Whole trajectories of consecutive weeks, in the table's unit: past weeks with their nowcast, and then
    the forecast. A past week that was not reported is NaN."""

    ends: tuple[date, ...]  # the weeks' last days
    age_groups: tuple[str, ...]  # the last is "all"
    values: NDArray[np.float64]  # [week, draw, age group]
    last_reported: date  # the last day of the cases that the forecast is based on
