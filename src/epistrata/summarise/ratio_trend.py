"""One rate ratio over time: its weekly estimates, its change, and its forecast."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epistrata.summarise.group_rates import MEASURES, RECENT_WEEKS, Array, WeeklyRates

_DRAWS = 2000
# If one week's cases leave a log ratio with a larger standard error, it is estimated from two weeks. It is
# never smoothed further, since that would understate a gap that has only just opened.
_LARGEST_ERROR = 0.25
# The prior standard deviation of a log ratio's change over four weeks, for the forecast.
_PRIOR_CHANGE_SD = 0.15


def quantiles(draws: Array, prefix: str = "") -> dict[str, Any]:
    """The median and the 90% interval over the first axis."""
    names = (prefix + name for name in ("median", "lower", "upper"))
    return dict(zip(names, np.quantile(draws, [0.5, 0.05, 0.95], axis=0), strict=True))


class Ratio(NamedTuple):
    ends: pd.DatetimeIndex  # of the weeks that have cases of known group, and in which its groups reported
    draws: Array  # [draw, week]
    weeks: int  # the number of weeks pooled in each estimate, up to its date in `ends`


class Ratios:
    """Draws of exp(contrast · log rates) in each week."""

    def __init__(self, rates: WeeklyRates, rng: np.random.Generator):
        self.rates, self.rng, self.dispersion = rates, rng, rates.dispersion(_DRAWS, rng)
        self.seen = np.flatnonzero(rates.known.any(axis=(1, 2)))
        self._log_rates = cache(self._draw_log_rates)

    def _draw_log_rates(self, weeks: int) -> Array:
        """Log rates [measure, draw, week, J], each from the cases of the `weeks` weeks up to that one."""
        weights = np.array([self.rates.weights(measure) for measure in MEASURES])
        log_rates = []
        for week in self.seen:
            pooled = slice(max(week + 1 - weeks, 0), week + 1)
            cases = self.rates.draw_cases(pooled, self.dispersion, self.rng)
            log_rates.append(np.log(np.einsum("dkj,mkj->mdj", cases, weights)))
        return np.stack(log_rates, axis=2)

    def __call__(self, measure: str, contrast: Array) -> Ratio:
        """The ratio in the weeks in which its groups were all reported. There may be none."""
        is_usable = self.rates.is_reported[:, contrast != 0].all(axis=1)
        usable, weeks = self.seen[is_usable[self.seen]], 1
        if len(usable) > 1:
            weekly = self.rates.known[usable[-RECENT_WEEKS:]].sum(axis=1).mean(axis=0) + 0.5
            weeks = 2 if np.sum(contrast**2 / weekly) > _LARGEST_ERROR**2 else 1
        if weeks == 2:
            is_usable = is_usable & np.append(True, is_usable[:-1])
        kept = is_usable[self.seen]
        draws = np.exp(self._log_rates(weeks)[MEASURES.index(measure)][:, kept] @ contrast)
        return Ratio(self.rates.ends[self.seen[kept]], draws, weeks)


def _forecast(ratio: Ratio, rng: np.random.Generator) -> Array:
    """Draws of the ratio four weeks ahead, by a random walk on the log scale.

    Its variance is estimated from the window's four-week changes, less their sampling variance.
    """
    logs = np.log(ratio.draws)
    changes = logs[:, RECENT_WEEKS:] - logs[:, :-RECENT_WEEKS]
    effective_n = changes.shape[1] / RECENT_WEEKS  # fewer than the changes, because they overlap
    sum_of_squares = max(np.sum(changes.mean(axis=0) ** 2 - changes.var(axis=0)) / RECENT_WEEKS, 0)
    # Student's t, from a scaled inverse chi-squared prior with two degrees of freedom.
    scale = np.sqrt((2 * _PRIOR_CHANGE_SD**2 + sum_of_squares) / (2 + effective_n))
    return np.exp(logs[:, -1] + scale * rng.standard_t(2 + effective_n, len(logs)))


def trend(ratio: Ratio, rng: np.random.Generator) -> dict[str, Any]:
    """The latest ratio, its four-week change and its forecast. A gap widens if |log ratio| grows."""
    last, month = ratio.ends[-1], pd.Timedelta(weeks=RECENT_WEEKS)
    before = max(int(np.sum(ratio.ends <= last - month)) - 1, 0)
    earlier, latest = ratio.draws[:, before], ratio.draws[:, -1]
    now = {"weeks": ratio.weeks, "date": last, **quantiles(latest)}
    change = {
        "earlier_date": ratio.ends[before],
        "earlier_median": np.median(earlier),
        **quantiles(latest / earlier, "change_"),
        "prob_widening": np.mean(np.abs(np.log(latest)) > np.abs(np.log(earlier))),
    }
    if (last - ratio.ends[before]).days < 7 * ratio.weeks:  # The two would share cases.
        change = dict.fromkeys(change)
    return now | change | {"forecast_date": last + month, **quantiles(_forecast(ratio, rng), "forecast_")}


def by_week(ratio: Ratio) -> pd.DataFrame:
    above = np.mean(ratio.draws > 1, axis=0)
    return pd.DataFrame({"date": ratio.ends, **quantiles(ratio.draws), "prob_above_one": above})


def by_day(ratio: Ratio, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Daily values, interpolated between the middles of the estimates' weeks, up to the last week's end."""
    dates = dates[dates <= ratio.ends[-1]]
    middles = dates.get_indexer(ratio.ends) - 7 * ratio.weeks // 2
    weekly = by_week(ratio).drop(columns="date")
    daily = {name: np.interp(range(len(dates)), middles, weekly[name]) for name in weekly}
    return pd.DataFrame({"date": dates, **daily})
