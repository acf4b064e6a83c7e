"""The deprivation gradient that all models share."""

import numpy as np
from numpy.typing import NDArray


def deprivation_gradient(groups: int, xi: float | None = None) -> NDArray[np.float64]:
    """f, which falls from near 1 in the most deprived group to near −1 in the least."""
    return np.tanh(-(xi or 3 / groups) * (np.arange(groups) - (groups - 1) / 2))
