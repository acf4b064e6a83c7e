"""The logarithms that scores use: log(1 + value / offset). For counts, the offset is one case."""

import numpy as np
from numpy.typing import ArrayLike

_SHARE_OF_MEAN = 0.01


def log_offset(observed: ArrayLike) -> float:
    """The offset for one series of anything but counts. It scales with the unit, so the score does not.

    It is a hundredth of the series' mean. If the series has zeros, it is at least its smallest other value,
    so that a step from zero weighs as the first case does in a count.
    """
    values = np.asarray(observed, float)
    values = values[values >= 0]
    if not values.any():
        return np.nan
    step = values[values > 0].min() if (values == 0).any() else 0
    return float(max(_SHARE_OF_MEAN * values.mean(), step))
