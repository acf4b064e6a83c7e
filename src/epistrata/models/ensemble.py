"""The model `ensemble`: a weighted mean of its members' quantiles, for each week and age group."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.seeds import derive_seed
from epistrata.models.common.sharing import rescale_smoothly, share_by_day_and_group
from epistrata.models.learned.setting import is_like_the_corpus
from epistrata.models.protocol import ForecastTask, Model, sum_by_week

# For settings like the learned model's training data, and for others. docs/forecasts.md explains them.
_WEIGHTS, _WEIGHTS_BEYOND_THE_CORPUS = {"learned": 0.8, "E": 0.2}, {"learned": 0.5, "E": 0.5}


def average_quantiles(
    members: Sequence[NDArray[np.int64]], weights: Sequence[float], rng: np.random.Generator
) -> NDArray[np.int64]:
    """Quantile averaging: the weighted mean of the members' draws [week, draw, K] of equal rank.

    The result keeps the first member's ranks. The mean is geometric, as errors of growth are multiplicative.
    """
    ranks = np.argsort(np.argsort(members[0] + rng.random(members[0].shape), axis=1), axis=1)
    mean = np.expm1(np.average(np.log1p(np.sort(members, axis=2)), axis=0, weights=weights))
    return np.floor(np.take_along_axis(mean, ranks, axis=1) + rng.random(ranks.shape)).astype(np.int64)


class Ensemble(Model):
    """The heaviest member gives the dependence between weeks and ages. A mechanistic member gives the days
    and the deprivation groups within a week."""

    name = "ensemble"

    def __init__(self, get_model: Callable[[str], Model]):
        self._get_model = get_model

    @property
    def title(self) -> str:
        return "the ensemble"

    def members(self, config: Config) -> dict[Model, float]:
        """The member models and their weights, the heaviest first."""
        default = _WEIGHTS if is_like_the_corpus(config) else _WEIGHTS_BEYOND_THE_CORPUS
        ordered = sorted((config.ensemble.weights or default).items(), key=lambda item: -item[1])
        try:
            return {self._get_model(name): weight for name, weight in ordered if weight}
        except InputError as error:
            raise InputError(f"ensemble.weights: {error}") from None

    def fits_needed(self, config: Config) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for model in self.members(config) for name in model.fits))

    def check(self, data: Dataset, config: Config, end: date) -> None:
        for model in self.members(config):
            model.check(data, config, end)

    def trained_until(self, config: Config) -> date | None:
        last_dates = (model.trained_until(config) for model in self.members(config))
        return max(filter(None, last_dates), default=None)

    def notes(self, data: Dataset, config: Config, end: date) -> list[str]:
        return [note for model in self.members(config) for note in model.notes(data, config, end)]

    def forecast(self, task: ForecastTask) -> NDArray[np.int32]:
        """A member whose posterior the task lacks is left out."""
        rng = np.random.default_rng(derive_seed(task.seed, "ensemble"))
        whole_weeks = replace(task, days=7 * math.ceil(task.days / 7))
        by_member, weights, pattern = [], [], None
        for model, weight in self.members(task.config).items():
            if not set(model.fits) <= set(task.posteriors):
                continue
            weights.append(weight)
            if model.is_mechanistic and pattern is None:
                pattern = model.forecast(whole_weeks)
                by_member.append(sum_by_week(pattern))
            else:
                by_member.append(model.weekly_totals(whole_weeks))
        totals = average_quantiles(by_member, weights, rng)
        if pattern is None:
            return share_by_day_and_group(totals, task)
        return rescale_smoothly(pattern, totals, task, rng)[: task.days]
