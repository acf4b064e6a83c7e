"""The model `trend`: damped growth of each age group's weekly total, with a random walk around it."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.seeds import derive_seed
from epistrata.models.common.readings import mix_readings
from epistrata.models.common.seasons import weekly_totals
from epistrata.models.common.sharing import share_by_day_and_group
from epistrata.models.doubtful.screening import Screened, screen
from epistrata.models.protocol import ForecastTask, Model

_DAMPING = 0.7  # Each week keeps this share of the growth of the week before.
_PRIOR_SD = 0.2  # of a week's error in log growth. It weighs as much as one observed week.


def _draws(screened: Screened, task: ForecastTask) -> NDArray[np.int64]:
    data, rng = screened.data, np.random.default_rng(derive_seed(task.seed, "trend"))
    counts = pd.DataFrame(weekly_totals(screened, task.config).counts).ffill().fillna(0)
    counts = counts.tail(task.config.training.weeks).to_numpy()
    growth = np.append(0, np.diff(np.log1p(counts.sum(axis=1))))
    errors = np.append(growth[2:] - _DAMPING * growth[1:-1], _PRIOR_SD)
    sd, rate = np.sqrt(np.mean(errors**2)), np.full(task.draws, growth[-2:].mean())
    level = rng.gamma(counts[-1] + 0.5, size=(task.draws, counts.shape[1]))
    totals = []
    for _ in range(math.ceil(task.days / 7)):
        rate = _DAMPING * rate + sd * rng.normal(size=task.draws)
        level = np.minimum(level * np.exp(rate)[:, None], data.population.sum(axis=1) / 4)
        totals.append(rng.poisson(level))
    return np.array(totals)


class Trend(Model):
    name = "trend"

    @property
    def title(self) -> str:
        return "the trend model"

    def weekly_totals(self, task: ForecastTask) -> NDArray[np.int64]:
        data = task.data.between(task.data.first, task.end)
        return mix_readings(screen(data, task.config), task, _draws)

    def forecast(self, task: ForecastTask) -> NDArray[np.int32]:
        return share_by_day_and_group(self.weekly_totals(task), task)
