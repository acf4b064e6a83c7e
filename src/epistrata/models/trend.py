"""The model `trend`: a regression of the change in log weekly counts, fitted to the table's own history.

The predictors are recent growth, holidays and, with two years of history, the seasonal change and the
departure from the season, or else the excess over the last year's mean. All ages share the coefficients,
which are shrunk toward damped growth, so that a short table still gives a forecast. The errors are
multivariate Student t, as large as the regression's past errors.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.models.history.holiday_calendar import public_holidays, school_age_shares, within
from epistrata.models.history.nowcast import eventual_counts
from epistrata.models.history.screening import screen
from epistrata.models.history.seasons import (
    WEEKLY_PULL,
    YEAR,
    Weeks,
    learn_season,
    nearness_in_year,
    weekly_totals,
)
from epistrata.models.protocol import ForecastTask, Model
from epistrata.models.sharing import share_by_day_and_group
from epistrata.seeds import derive_seed

Array = NDArray[np.float64]

# The prior: next week keeps this share of last week's growth, and each later week this share of the one
# before.
_KEPT, _DAMPING = 0.6, 0.5
# Each of the next four weeks also keeps this share of the last three weeks' mean growth.
_LASTING = 0.15
# Its mean absolute error in the log count is 0.17 h^0.9 at h weeks.
_PRIOR_ERROR, _ERROR_POWER = 0.17, 0.9
_HALF_LIFE = 10 * YEAR  # of a past week's weight
_DEGREES = 5  # of the Student t
# A change between two counts has this many times the sampling variance of one, after smoothing.
_NOISE_IN_CHANGE = 1.5


class Predictor(NamedTuple):
    values: Array  # [week, K], with one row for each week from which a forecast could start
    prior_mean: float
    prior_sd: float


def _lagged(values: Array, weeks: int) -> Array:
    """The values `weeks` earlier, or later if that is negative."""
    return pd.DataFrame(values).shift(weeks).to_numpy()


def _weekly_growth(values: Array, weeks: int) -> Array:
    return np.nan_to_num(values - _lagged(values, weeks)).clip(-weeks, weeks) / weeks


class _Regression:
    def __init__(self, task: ForecastTask, weeks: Weeks, horizon: int):
        self.weeks, self.horizon, (count, ages) = weeks, horizon, weeks.counts.shape
        ends = pd.date_range(weeks.ends[0], periods=count + horizon, freq="7D")
        days, season = pd.date_range(end=ends[-1], periods=7 * len(ends)), learn_season(weeks, task.config)
        self.is_seasonal = season is not None
        self.usual = season.at(ends) if season else np.zeros((len(ends), ages))
        self.holidays = np.outer(public_holidays(days, task.config).reshape(-1, 7).sum(axis=1), np.ones(ages))
        closed = within(days, task.config.calendar.school_holidays).reshape(-1, 7).mean(axis=1)
        self.closures = np.outer(closed, school_age_shares(task.data))
        self.logs = pd.DataFrame(weeks.logs).ffill().bfill().to_numpy()
        self.noise = weeks.dispersion / np.exp(
            self.logs
        )  # the variance of a log count that is sampling noise
        self.days_ago = np.arange(count, dtype=np.float64)[::-1] * 7
        self.recency = 0.5 ** (self.days_ago / _HALF_LIFE)
        self._seasonal = self._seasonal_predictors() if season else []

    def _all_ages(self, values: Array) -> Array:
        """The mean over the ages, for each age. A small count has less weight."""
        mean = np.average(values, axis=1, weights=1 / (self.noise + 0.01), keepdims=True)
        return np.broadcast_to(mean, values.shape)

    def _seasonal_predictors(self) -> list[Predictor]:
        usual = self.usual[: len(self.logs)]
        level = np.nan_to_num(self.weeks.from_last_years(self.logs - usual))
        typical = pd.DataFrame(np.where(self.weeks.is_typical[:, None], self.logs, np.nan))
        peak = typical.rolling(260, min_periods=52).quantile(0.8).ffill().to_numpy()
        values = (
            self._all_ages(level),
            level - self._all_ages(level),
            self._all_ages(_weekly_growth(usual, 1)),
            # These two stand in for depletion: how heavy the season has been, and how far above usual peaks.
            self._all_ages(pd.DataFrame(level).rolling(16, min_periods=1).mean().to_numpy()),
            self._all_ages(np.maximum(np.nan_to_num(self.logs - peak), 0)),
        )
        return [Predictor(one, 0, 0.3) for one in values]

    def predictors(self, ahead: int) -> list[Predictor]:
        count = len(self.logs)

        def change(known: Array) -> Array:
            return known[ahead : count + ahead] - known[:count]

        departure = self.weeks.logs - self.usual[:count]
        last, three = _weekly_growth(departure, 1), _weekly_growth(departure, 3)
        # The part of a count's jump from the two weeks before that is sampling noise.
        jump = np.nan_to_num(departure - (_lagged(departure, 1) + _lagged(departure, 2)) / 2)
        blip = jump * self.noise / (self.noise + 0.03)
        persisting, spread = _KEPT * (1 - _DAMPING**ahead) / (1 - _DAMPING), 0.6 if self.is_seasonal else 0.18
        found = [
            Predictor(self._all_ages(last), persisting, spread),
            Predictor(last - self._all_ages(last), persisting / 2, spread),
            Predictor(self._all_ages(three), _LASTING * min(ahead, 4), spread),
            Predictor(three - self._all_ages(three), 0, spread),
            Predictor(blip, -0.7, spread),
            Predictor(change(self.holidays), 0, 0.05),
            Predictor(change(self.closures), 0, 0.2),
            Predictor(np.nan_to_num(self.holidays[:count] - _lagged(self.holidays[:count], 1)), 0, 0.05),
        ]
        if self.is_seasonal:
            found += [Predictor(change(self.usual), 0.7, 0.5), *self._seasonal]
        else:
            excess = np.broadcast_to(self.weeks.excess[:, None], last.shape)
            pull = min(WEEKLY_PULL * ahead, 1)
            found.append(Predictor(excess, -pull, pull / 4))
        return found

    def fit(self) -> tuple[Array, Array]:
        """The changes [horizon, K] forecast from the last week, and the past errors [week, horizon, K]."""
        count, ages = self.logs.shape
        typical = pd.Series(self.weeks.is_typical & ~np.isnan(self.weeks.logs[:, 0]))
        changes, errors = np.empty((self.horizon, ages)), np.empty((count, self.horizon, ages))
        for ahead in range(1, self.horizon + 1):
            predictors = self.predictors(ahead)
            x = np.stack([one.values for one in predictors], axis=-1)
            mean, sd = np.array([(one.prior_mean, one.prior_sd) for one in predictors]).T
            usable = (typical.rolling(ahead + 4).min().shift(-ahead) == 1).to_numpy()
            y = np.where(usable[:, None], _lagged(self.logs, -ahead) - self.logs, np.nan)
            coefficients, rows = mean, x[usable].reshape(-1, len(mean))
            for _ in range(
                5 if usable.any() else 0
            ):  # iteratively reweighted least squares, for Student t errors
                residual = y[usable] - x[usable] @ coefficients
                variance = max(2 * np.median(residual**2), 1e-3) + 2 * self.noise[usable]
                weights = (5 / (4 * variance + residual**2) * self.recency[usable, None]).ravel()
                weights /= (
                    ahead * ages
                ) ** 0.7  # Overlapping horizons and neighbouring ages repeat each other.
                precision = rows.T * weights @ rows + np.diag(sd**-2)
                coefficients = np.linalg.solve(precision, rows.T * weights @ y[usable].ravel() + mean / sd**2)
            changes[ahead - 1], errors[:, ahead - 1] = x[-1] @ coefficients, y - x @ coefficients
        return changes, errors


def _draw_errors(regression: _Regression, errors: Array, draws: int, rng: np.random.Generator) -> Array:
    """[draw, horizon, K], with the size and the correlation of past errors at this time of year."""
    _, horizon, ages = errors.shape
    ahead, seen = np.arange(1, horizon + 1)[:, None], ~np.isnan(errors)
    # Without a season, the prior weighs as much as two years of errors: one wave says little of the next.
    weights, prior_weeks = regression.recency, 100
    if regression.is_seasonal:
        weights, prior_weeks = weights * nearness_in_year(regression.days_ago), 2
    weeks = np.einsum("t,thk->hk", weights, seen)

    def mean(values: Array) -> Array:
        return np.einsum("t,thk->hk", weights, np.where(seen, values, 0)) / np.maximum(weeks, 1e-9)

    # Mean absolute errors, which an outlier sways little, less their part that is sampling noise.
    size, sampling = mean(np.abs(errors)), 0.8 * mean(np.sqrt(_NOISE_IN_CHANGE * regression.noise[:, None]))
    size = np.sqrt(np.maximum(size**2 - sampling**2, (0.3 * size) ** 2))
    size = (weeks * size + prior_weeks * _PRIOR_ERROR * ahead**_ERROR_POWER) / (weeks + prior_weeks)
    size = np.maximum.accumulate(size, axis=0)
    # A normal's mean absolute value is 0.8 standard deviations.
    doubt = 0 if regression.is_seasonal else 0.8 * regression.weeks.growth_doubt * ahead

    standard = np.nan_to_num(errors[:, :2][:, -1] / size[:2][-1]).clip(-4, 4)
    between_ages = standard.T * weights @ standard + 5 * (0.7 + 0.3 * np.eye(ages))
    between_ages /= np.sqrt(np.outer(between_ages.diagonal(), between_ages.diagonal()))
    between_weeks = (np.minimum(ahead, ahead.T) / np.maximum(ahead, ahead.T)) ** 0.35
    normal = rng.normal(size=(draws, horizon, ages))
    normal = np.linalg.cholesky(between_weeks) @ normal @ np.linalg.cholesky(between_ages).T
    student = (
        normal / np.sqrt(rng.chisquare(_DEGREES, (draws, 1, 1)) / _DEGREES) / 0.95
    )  # its mean absolute value
    # The counts get Poisson noise later, which is a part of the sampling noise.
    return student * np.sqrt(
        size**2 + doubt**2 + (_NOISE_IN_CHANGE - 1 / regression.weeks.dispersion) * regression.noise[-1]
    )


def weekly_forecast(task: ForecastTask) -> NDArray[np.int64]:
    """Totals [week, draw, K] of the weeks after the task's end, of which the last may run past its days."""
    data, rng = (
        task.data.between(task.data.first, task.end),
        np.random.default_rng(derive_seed(task.seed, "trend")),
    )
    screened = screen(data, task.config)
    weeks, estimate = weekly_totals(screened, task.config), screened.nowcast
    regression = _Regression(task, weeks, math.ceil(task.days / 7))
    changes, errors = regression.fit()
    logs = regression.logs[-1] + changes + _draw_errors(regression, errors, task.draws, rng)
    if len(estimate):
        # The past errors started from complete counts. This forecast starts from a nowcast.
        last_week = np.log(
            eventual_counts(data, estimate, 7, task.draws, task.seed).sum(axis=0) + weeks.offset
        )
        logs += (last_week - np.median(last_week, axis=0))[:, None]
    if (
        screened.filled_error
    ):  # The last week's total is partly an expected value, in place of a doubtful count.
        logs += screened.filled_error * rng.normal(size=(task.draws, 1, 1))
    means = np.clip(np.exp(np.minimum(logs, 25)) - weeks.offset, 0.05, data.population.sum(axis=1) / 4)
    return rng.poisson(means).swapaxes(0, 1)


class Trend(Model):
    name = "trend"

    @property
    def title(self) -> str:
        return "the trend model"

    def forecast(self, task: ForecastTask) -> NDArray[np.int32]:
        return share_by_day_and_group(weekly_forecast(task), task)
