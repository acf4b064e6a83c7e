"""The model `learned`: from the network's quantiles to whole trajectories."""

import math
from datetime import date
from functools import partial

import numpy as np
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.seeds import derive_seed
from epistrata.models.common.feasibility import check_totals
from epistrata.models.common.readings import mix_readings
from epistrata.models.common.sharing import linear_weights, share_by_day_and_group
from epistrata.models.doubtful.screening import Screened, screen
from epistrata.models.learned.features import Inputs, features, foresight, offset
from epistrata.models.learned.history import network_inputs
from epistrata.models.learned.network import HORIZONS, MEDIAN, SCORES, pooled_quantiles
from epistrata.models.learned.setting import disease_index, is_like_the_corpus
from epistrata.models.learned.weights_file import Weights, read_weights
from epistrata.models.protocol import ForecastTask, Model

Floats = NDArray[np.float64]


def _quantiles(candidates: list[Inputs], weights: Weights) -> Floats:
    """The change in log count [K, horizon, quantile], using the signal that best leads the series."""
    inputs = max(candidates[1:] or candidates, key=foresight)
    quantiles = pooled_quantiles(weights.layers, features(inputs))
    median = quantiles[..., MEDIAN, None]
    return median + weights.widening[inputs.disease, None, None] * (quantiles - median)


def _normal_scores(to_weeks: Floats, noise_share: Floats, weights: Weights, task: ForecastTask) -> Floats:
    """[week, draw, K], from a Gaussian copula with the correlations of the network's past errors.

    `to_weeks` [week, horizon] has interpolation weights. `noise_share` [week, K] is the share of the
    variance that is Poisson noise, which is independent between age groups.
    """
    from scipy.special import ndtri  # Every job imports this module, and few need SciPy.

    rng, ages = np.random.default_rng(derive_seed(task.seed, "learned")), noise_share.shape[1]
    factor = to_weeks @ np.linalg.cholesky(weights.between_horizons)
    normal = np.tensordot(factor, rng.normal(size=(len(HORIZONS), task.draws, ages + 1)), 1)
    shared = (weights.between_ages * (1 - noise_share))[:, None]
    normal = np.sqrt(shared) * normal[..., :1] + np.sqrt(1 - shared) * normal[..., 1:]
    # Only the ranks are kept, so that the draws' quantiles have no Monte Carlo error.
    return ndtri((np.arange(task.draws) + 0.5) / task.draws)[normal.argsort(axis=1).argsort(axis=1)]


def _draws(data: Dataset, reading: Screened, task: ForecastTask) -> NDArray[np.int64]:
    """Totals [week, draw, K] under one reading of the latest counts."""
    weights = read_weights(task.config)
    candidates, missing = network_inputs(data, task.config, reading)
    counts = candidates[0].counts
    added, ahead = offset(counts), missing + 1 + np.arange(math.ceil(task.days / 7))
    to_weeks = linear_weights(np.minimum(ahead, HORIZONS[-1]), HORIZONS)
    # [week, K, quantile]: of log(count + offset)
    logs = np.einsum("wh,khq->wkq", to_weeks, _quantiles(candidates, weights))
    logs += np.log(counts[:, -1] + added)[:, None]
    variance = (np.ptp(logs, axis=2) / np.ptp(SCORES)) ** 2
    noise_share = np.minimum(np.exp(-logs[..., MEDIAN]) / variance, 1)
    scores = _normal_scores(to_weeks, noise_share, weights, task)
    draws = np.einsum("wdkq,wkq->wdk", linear_weights(scores, SCORES), logs)
    return np.round(np.exp(draws) - added).clip(0, data.population.sum(axis=1)).astype(np.int64)


class Learned(Model):
    name = "learned"

    @property
    def title(self) -> str:
        return "the learned model"

    def check(self, data: Dataset, config: Config, end: date) -> None:
        window = data.latest_weeks(end, config.training.weeks)
        check_totals(window, window.population, "its population")
        read_weights(config)

    def trained_until(self, config: Config) -> date | None:
        return read_weights(config).last_date

    def notes(self, data: Dataset, config: Config, end: date) -> list[str]:
        sentences = []
        if not is_like_the_corpus(config):
            cause = "the place is tropical or southern"
            if disease_index(config) < 0:
                cause = "`disease` is none of the three" if config.disease else "`disease` is not set"
            sentences.append(
                "The learned model was trained on influenza, COVID-19 and RSV in Europe and the United "
                f"States, and on simulations. Here {cause}, so it is not told the disease or the "
                "time of year."
            )
        growth = features(network_inputs(data.between(data.first, end), config)[0][0])[:, 0]
        lowest, highest = read_weights(config).growth_range
        if not lowest <= np.median(growth) <= highest:
            sentences.append(
                "The last week’s change is larger than in nearly all real weeks that the learned model was "
                "trained on, so its forecast is less sure than its intervals say."
            )
        return sentences

    def weekly_totals(self, task: ForecastTask) -> NDArray[np.int64]:
        data = task.data.between(task.data.first, task.end)
        return mix_readings(screen(data, task.config), task, partial(_draws, data))

    def forecast(self, task: ForecastTask) -> NDArray[np.int32]:
        return share_by_day_and_group(self.weekly_totals(task), task)
