"""One forecast from two readings of the latest counts: that they are right, and that they are not."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from epistrata.core.seeds import derive_seed
from epistrata.models.doubtful.screening import Screened
from epistrata.models.protocol import ForecastTask

Totals = NDArray[np.int64]


def mix_readings(
    screened: Screened, task: ForecastTask, forecast: Callable[[Screened, ForecastTask], Totals]
) -> Totals:
    """Totals [week, draw, K], of which each reading gives a share equal to its chance."""
    readings = screened.readings()
    if len(readings) == 1:
        return forecast(screened, task)
    edges = np.round(task.draws * np.cumsum([0, *(chance for chance, _ in readings)])).astype(int)
    parts = [
        forecast(reading, replace(task, draws=int(draws)))
        for (_, reading), draws in zip(readings, np.diff(edges), strict=True)
        if draws
    ]
    order = np.random.default_rng(derive_seed(task.seed, "readings")).permutation(task.draws)
    return np.concatenate(parts, axis=1)[:, order]
