"""The total over many areas, whose forecast errors are correlated.

Each area is forecast alone. A Gaussian copula then reorders each one's whole trajectories, so that the areas
are as correlated as a simple forecast's past errors were, and no area's marginal distribution changes.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.dataset import Dataset
from epistrata.core.seeds import derive_seed
from epistrata.core.weekly_draws import WeeklyDraws
from epistrata.summarise.growth import ALL_AGES
from epistrata.summarise.late_reports import LEVELS

Array = NDArray[np.float64]
_HISTORY_WEEKS, _ERROR_WEEKS = 104, 3
# The prior correlation between areas, and its weight in weeks of history.
_PRIOR_CORRELATION, _PRIOR_WEEKS = 0.7, 12
_DOUBTFUL_SHARE = 0.2  # A week's total is doubtful if over this share of it comes from doubtful counts.


class AreaPart(NamedTuple):
    """One area's forecast, with what a total needs to know of the area."""

    name: str
    draws: WeeklyDraws
    history: Array  # [week]: two years' counts up to the last reported day, NaN before the data start
    people: Array | None  # [age group], with all ages last. None for counts, whose total is a plain sum.


def weekly_history(seen: Dataset) -> Array:
    days = np.append(np.full(7 * _HISTORY_WEEKS, np.nan), seen.daily_cases().sum(axis=(1, 2)))
    return days[-7 * _HISTORY_WEEKS :].reshape(-1, 7).sum(axis=1)


def part_of(name: str, draws: WeeklyDraws, seen: Dataset) -> AreaPart:
    people = None if seen.scale.is_count else np.append(seen.real_population, seen.real_population.sum())
    return AreaPart(name, draws, weekly_history(seen), people)


def correlation(histories: Sequence[tuple[date, Array]]) -> float:
    """The mean correlation between two areas' forecast errors, weighted by size and shrunk to the prior.

    `histories` has each area's last day and weekly counts. An error is the change in the log count over three
    weeks, minus the change in the week before them, which is what a forecast with fading growth would expect.
    """
    if len(histories) < 2:
        return _PRIOR_CORRELATION
    latest = max(last for last, _ in histories)
    aligned = [pd.Series(weeks).shift(-((latest - last).days // 7)) for last, weeks in histories]
    counts = pd.DataFrame(dict(enumerate(aligned)))
    logs = (counts + 5).transform("log")
    errors = logs.diff(_ERROR_WEEKS) - logs.diff().shift(_ERROR_WEEKS)
    errors = errors.dropna(how="all").sub(errors.mean()).fillna(0)
    weighted = (errors * counts.mean().fillna(0)).to_numpy()
    norms = np.sqrt(np.sum(weighted**2, axis=0))
    max_covariance = norms.sum() ** 2 - np.sum(norms**2)  # summed over pairs, if all correlations were one
    if max_covariance <= 1e-9 * norms.sum() ** 2:
        return _PRIOR_CORRELATION
    estimate = np.clip((np.sum(weighted.sum(axis=1) ** 2) - np.sum(norms**2)) / max_covariance, 0, 1)
    n_weeks = len(weighted)
    return float((n_weeks * estimate + _PRIOR_WEEKS * _PRIOR_CORRELATION) / (n_weeks + _PRIOR_WEEKS))


class Copula(NamedTuple):
    correlation: float
    seed: int

    def order(self, name: str, sizes: Array) -> NDArray[np.int64]:
        """The order in which to take the area's draws, given a measure of the size of each."""
        common = np.random.default_rng(derive_seed(self.seed, "areas"))
        specific = np.random.default_rng(derive_seed(self.seed, "areas", name))
        normal = self.correlation**0.5 * common.normal(size=len(sizes))
        normal += (1 - self.correlation) ** 0.5 * specific.normal(size=len(sizes))
        return np.argsort(sizes, kind="stable")[np.argsort(np.argsort(normal))]

    def align(self, name: str, draws: WeeklyDraws) -> WeeklyDraws:
        """The same draws, in an order that makes each index one joint draw of all areas."""
        is_past = np.array(draws.ends) <= draws.last_reported
        values = draws.values.astype(float)
        logs = np.log(draws.values[..., -1] + 1e-3 * np.nanmean(draws.values) + 1e-9)
        for weeks in (is_past, ~is_past):
            values[weeks] = values[weeks][:, self.order(name, np.nansum(logs[weeks], axis=0))]
        return draws._replace(values=values)


class Total:
    """Adds up areas one at a time: counts as a sum, and rates and shares as a mean weighted by people."""

    def __init__(self, like: WeeklyDraws):
        """`like` sets the weeks and age groups. It is the forecast of an area with the most recent cases."""
        self._like, self._ages = like, like.age_groups
        self._sum, self._reported = np.zeros(like.values.shape), np.zeros(like.values.shape[::2])
        self._people, self._in_doubt = np.zeros(len(self._ages)), np.zeros(len(like.ends))
        self._has_past = False  # whether any area has a past week to compare the forecast with
        self.left_out: list[str] = []  # areas that lack the last week, or a population to weight by

    def add(self, part: AreaPart, aligned: WeeklyDraws, outlook: pd.DataFrame | None = None) -> None:
        """Add an area's draws, as ordered by `Copula.align`, and its `outlook` table if it has one."""
        lacks_population = part.people is not None and np.isnan(part.people).any()
        if self._like.ends[-1] not in aligned.ends or lacks_population:
            self.left_out.append(part.name)
            return
        if aligned.age_groups != self._ages:  # Only all ages together can then be added up.
            self._ages = (ALL_AGES,)
            self._sum, self._reported, self._people = (
                x[..., -1:] for x in (self._sum, self._reported, self._people)
            )
        ages = slice(-len(self._ages), None)
        weights = 1 if part.people is None else part.people[ages]
        values = aligned.values[..., ages].copy()
        is_missing = np.isnan(values[:, 0, -1])
        present = np.flatnonzero(~is_missing)
        self._has_past |= aligned.ends[present[0]] <= aligned.last_reported
        for week in np.flatnonzero(is_missing):  # A missing week takes the nearest week's values.
            values[week] = values[present[np.abs(present - week).argmin()]]
        weeks = np.searchsorted(np.array(aligned.ends), np.array(self._like.ends))
        self._sum += weights * values[weeks]
        self._people += weights if part.people is not None else 0
        if outlook is not None:
            dates = pd.to_datetime(self._like.ends)
            by_week = outlook.pivot(index="date", columns="age_group").reindex(dates)
            self._reported += weights * by_week["reported"][list(self._ages)].fillna(0).to_numpy(float)
            # A doubtful count may be far too low or too high, so weight it by at least the median week.
            size = np.median((weights * values[weeks])[..., -1], axis=1)
            is_doubtful = by_week["doubtful"][ALL_AGES].eq(True).to_numpy()
            self._in_doubt += is_doubtful * np.maximum(size, np.median(size))

    def draws(self) -> WeeklyDraws | None:
        """The total's draws, or None if no area could be added."""
        if not self._sum.any():
            return None
        values = self._sum / self._people if self._people.any() else self._sum
        return self._like._replace(age_groups=self._ages, values=values)

    def outlook(self) -> pd.DataFrame:
        """The total's outlook table, with an area's columns. Weeks that no area has are left out."""
        draws = self.draws()
        assert draws
        dates, is_ahead = pd.to_datetime(draws.ends), np.array(draws.ends) > draws.last_reported
        reported = self._reported / self._people if self._people.any() else self._reported
        is_doubtful = self._in_doubt > _DOUBTFUL_SHARE * np.median(self._sum[..., -1], axis=1)
        last_trusted = np.flatnonzero(~is_ahead & ~is_doubtful).max(initial=0)
        higher = np.mean(draws.values > draws.values[last_trusted], axis=1)
        columns = dict(zip(LEVELS, np.quantile(draws.values, list(LEVELS.values()), axis=1), strict=True))
        columns["prob_higher"] = np.where(is_ahead[:, None] & self._has_past, higher, np.nan)
        columns["reported"] = np.where(is_ahead[:, None], np.nan, reported)
        index = pd.MultiIndex.from_product([dates, draws.age_groups], names=["date", "age_group"])
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
        table = table.assign(
            is_forecast=table["date"].isin(dates[is_ahead]), doubtful=table["date"].isin(dates[is_doubtful])
        )
        first = dates[np.argmax((reported[:, -1] > 0) | is_ahead)]
        if self._has_past and not reported[~is_ahead].any() and self._sum[~is_ahead].any():
            first, table["reported"] = dates[0], np.nan  # The past weeks are spread from monthly totals.
        return table[table["date"] >= first].drop_duplicates(["date", "age_group"], keep="last")
