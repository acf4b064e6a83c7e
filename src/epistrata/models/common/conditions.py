"""The circumstances under which an epidemic runs forward, day by day. Needs no TensorFlow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Conditions(NamedTuple):
    """What a scenario may change. The first axis is the day."""

    age_contacts: NDArray[np.float64]  # [day, K, K]: the matrix in force
    deprivation_contacts: NDArray[np.float64]  # [day, J, J]: the matrix in force
    slope_shift: NDArray[np.float64]  # [day, K, J]: added to ρ − ½
    transmission: NDArray[np.float64]  # [day, K, J]: multiplies χ
    removed: NDArray[np.float64]  # [day, K, J]: people moved from S to R as the day starts, at most S
    immunised: NDArray[np.float64] | None = None  # [day, K, J]: the share of S that is then moved too


def unchanged(days: int, age_contacts: ArrayLike, deprivation_contacts: ArrayLike) -> Conditions:
    """The conditions of the fit, carried forward."""
    by_age = np.tile(np.asarray(age_contacts, np.float64), (days, 1, 1))
    by_deprivation = np.tile(np.asarray(deprivation_contacts, np.float64), (days, 1, 1))
    shape = (days, by_age.shape[-1], by_deprivation.shape[-1])
    slope_shift, removed, immunised = (np.zeros(shape) for _ in range(3))
    return Conditions(by_age, by_deprivation, slope_shift, np.ones(shape), removed, immunised)
