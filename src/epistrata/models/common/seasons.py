"""The table as weekly totals, and their seasonal pattern."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.models.common.holiday_calendar import within
from epistrata.models.doubtful.screening import Screened

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

YEAR = 365.25
# Waves end, through immunity, caution or policy, and lulls end too. So without a season, model E reverts
# to the mean: it subtracts this share of `Weeks.excess` from each week's growth, until all of it is gone.
WEEKLY_PULL = 0.12
_LOWEST_EXCESS = -0.6
_FEWEST_WEEKS = 104
_BANDWIDTH = 5.0  # days
_HALF_LIFE = 8 * YEAR  # of a past year's weight


@dataclass(frozen=True)
class Weeks:
    """Seven-day totals by age, up to the table's last day."""

    ends: pd.DatetimeIndex
    counts: Array  # [week, K], with the nowcast for the latest, and NaN where a day is unreported
    is_typical: NDArray[np.bool_]  # outside history.exclude

    @cached_property
    def logs(self) -> Array:
        return np.log(self.counts + self.offset)

    @cached_property
    def dispersion(self) -> float:
        """A small count's variance over its mean: large if counts are scaled up from sentinel sites."""
        counts = self.counts[self.is_typical] if self.is_typical.sum() > 20 else self.counts
        means = (counts[:-2] + counts[1:-1] + counts[2:]) / 3
        ratios = (np.diff(counts, 2, axis=0) ** 2 / 6 / (means + 1e-9))[means >= 5]
        means = means[means >= 5]
        if len(means) < 200:
            return 1.0
        # The median of a chi-squared with one degree of freedom is 0.455.
        return max(float(np.median(ratios[means <= np.quantile(means, 0.25)])) / 0.455, 1.0)

    @property
    def offset(self) -> float:
        """Added to a count before its logarithm is taken."""
        return 1 + self.dispersion

    @cached_property
    def excess(self) -> Array:
        """[week]: the log ratio of the total to the last year's weekly mean, clipped below at −0.6.

        With less than a year of data that mean is less reliable, so the value is shrunk in proportion.
        """
        totals = pd.Series(self.counts.sum(axis=1) + self.offset)
        year = totals[self.is_typical].dropna().rolling(52, min_periods=1)
        mean, weeks = (part.reindex(totals.index).ffill() for part in (year.mean(), year.count()))
        excess = np.log(totals.ffill() / mean).clip(_LOWEST_EXCESS)
        return np.nan_to_num((excess * weeks / 52).to_numpy())

    def from_last_years(self, values: Array) -> Array:
        """`values` [week, ...] less their median over the 52 latest typical weeks that have a count."""
        typical = pd.DataFrame(values)[self.is_typical & ~np.isnan(self.counts[:, 0])]
        median = typical.rolling(52, min_periods=13).median()
        return values - median.reindex(range(len(values))).ffill().to_numpy().reshape(values.shape)


def _trend_within_reports(
    counts: Array, last: Integers, days: Integers, report: Integers, distance: Integers
) -> Array:
    """[day, K]: factors that give a long report, such as a month's, the growth of those around it, and keep
    its total. Each day lies in a `report`, at a `distance` from that report's `last` day."""
    if len(last) < 2:
        return np.ones((len(report), 1))
    logs = np.log((counts + 1) / days[:, None])
    growth = np.gradient(logs, last - days / 2, axis=0) * (days > 7)[:, None]
    is_covered = (distance >= 0) & (distance < days[report])
    factors = pd.DataFrame(np.exp(-growth[report] * np.where(is_covered, distance, np.nan)[:, None]))
    return (factors / factors.groupby(report).transform("mean")).to_numpy()


def weekly_totals(screened: Screened, config: Config, week_end: date | None = None) -> Weeks:
    """The weeks end on the weekday of `week_end`, which is by default the table's last day."""
    data, counts = replace(screened.data, span=screened.filled_span), screened.filled
    # A report is spread over the days that it covers: evenly, unless they are more than a week.
    last = np.flatnonzero(data.span)
    report = np.minimum(np.searchsorted(last, np.arange(len(counts))), len(last) - 1)
    distance = last[report] - np.arange(len(counts))
    is_covered = (distance >= 0) & (distance < data.span[last[report]])
    daily = np.where(is_covered[:, None], counts[last[report]] / data.span[last[report], None], np.nan)
    if data.span.max() > 7:
        daily *= _trend_within_reports(counts[last], last, data.span[last], report, distance)
    beyond = ((week_end or data.last) - data.last).days % 7
    daily = np.pad(daily, [(-(len(daily) + beyond) % 7, beyond), (0, 0)], constant_values=np.nan)
    days, partial = daily.reshape(-1, 7, counts.shape[1]), int(len(daily) > len(counts) + beyond)
    reported = np.sum(~np.isnan(days), axis=1)
    totals = np.where(reported >= 4, 7 * np.nansum(days, axis=1) / np.maximum(reported, 1), np.nan)[partial:]
    ends = pd.date_range(end=data.last + timedelta(days=beyond), periods=len(totals), freq="7D")
    return Weeks(ends, totals, ~within(ends, config.history.exclude))


def _day_numbers(dates: pd.DatetimeIndex) -> Array:
    return (dates - pd.Timestamp(0)).days.to_numpy(float)


def nearness_in_year(days_ago: Array) -> Array:
    """A weight for past errors, which is highest for those made at the same time of year."""
    return 0.15 + np.exp(-((((days_ago + YEAR / 2) % YEAR - YEAR / 2) / 45) ** 2) / 2)


class Season:
    """Each age group's kernel-smoothed log count by time of year, less its yearly level."""

    def __init__(self, weeks: Weeks):
        usable = weeks.is_typical & ~np.isnan(weeks.logs[:, 0])
        self._days, logs = _day_numbers(weeks.ends[usable]), weeks.logs[usable]
        # Backfitting: the level is the mean, over the surrounding year, of the deseasonalised logs.
        nearby = 1.0 * (np.abs(self._days[:, None] - self._days) <= YEAR / 2)
        nearby /= nearby.sum(axis=1, keepdims=True)
        same_time, season = self._weights(self._days, other_years=False), np.zeros_like(logs)
        for _ in range(4):
            self._departures = logs - nearby @ (logs - season)
            season = same_time @ self._departures
            season -= season.mean(axis=0)

    def _weights(self, days: Array, other_years: bool) -> Array:
        apart = days[:, None] - self._days
        distance = (apart + YEAR / 2) % YEAR - YEAR / 2
        recency = 0.5 ** ((self._days[-1] - self._days) / _HALF_LIFE)
        weights = (np.exp(-((distance / _BANDWIDTH) ** 2) / 2) + 1e-9) * recency
        if other_years:
            weights *= np.abs(apart) > YEAR / 2
        return weights / weights.sum(axis=1, keepdims=True)

    def at(self, ends: pd.DatetimeIndex) -> Array:
        """[date, K]: for the weeks that end on these dates, from the other years alone."""
        return self._weights(_day_numbers(ends), other_years=True) @ self._departures


def learn_season(weeks: Weeks, config: Config) -> Season | None:
    """None without two years of typical weeks."""
    if not config.history.seasons or np.sum(weeks.is_typical & ~np.isnan(weeks.logs[:, 0])) < _FEWEST_WEEKS:
        return None
    return Season(weeks)


class SeasonalFit(NamedTuple):
    """A regression of the log total's four-week change on the seasonal change and on the departure."""

    weight: float  # the coefficient of the seasonal change, from 0 to 1
    pull: float  # mean reversion: the share of a departure from the season that is undone in four weeks
    departure: float  # the log total's present departure from the season
    error: float  # the residual standard deviation, at this time of year


def fit_departures(weeks: Weeks, season: Season) -> SeasonalFit:
    """Fit by weighted least squares, with each year's season taken from the other years."""
    shares = np.nanmean(weeks.counts[-52:], axis=0) + weeks.offset
    logs, seasonal = (values @ (shares / shares.sum()) for values in (weeks.logs, season.at(weeks.ends)))
    departure = weeks.from_last_years(logs - seasonal)
    x, y = np.stack([seasonal[4:] - seasonal[:-4], departure[:-4]], axis=1), logs[4:] - logs[:-4]
    usable = weeks.is_typical[4:] & weeks.is_typical[:-4] & np.isfinite(y) & np.isfinite(x).all(axis=1)
    days_ago = 7.0 * np.arange(len(y))[::-1][usable] + 28
    recency = 0.5 ** (days_ago / _HALF_LIFE / 2)
    weight, reversion = np.linalg.lstsq(x[usable] * recency[:, None], y[usable] * recency)[0]
    weight, reversion = float(np.clip(weight, 0, 1)), float(np.clip(-reversion, 0, 0.8))
    nearness = recency**2 * nearness_in_year(days_ago)
    residuals = y[usable] - x[usable] @ [weight, -reversion]
    error = np.average(np.abs(residuals), weights=nearness) if usable.any() else 0.5
    return SeasonalFit(weight, reversion, float(np.nan_to_num(departure[-1])), 1.25 * float(error))
