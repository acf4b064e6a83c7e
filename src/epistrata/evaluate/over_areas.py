"""The total over many areas, whose errors move together.

Each area is forecast alone. A Gaussian copula then reorders each one's whole trajectories, so that the areas
are as correlated as their past surprises were, and no area's own distribution changes.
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
_HISTORY_WEEKS, _SURPRISE_WEEKS = 104, 3
# Without history, areas are taken to be this correlated. That weighs as much as this many weeks of it.
_PRIOR_CORRELATION, _PRIOR_WEEKS = 0.7, 12
_DOUBTFUL_SHARE = 0.2  # A week's total is in doubt if more than this share of it is.


class AreaPart(NamedTuple):
    """One area's forecast, with what a total needs to know of the area."""

    name: str
    draws: WeeklyDraws
    history: (
        Array  # [week]: the last two years' counts, up to the last reported day, and NaN before the table
    )
    people: Array | None  # [age group], with all ages last. None if the total is a plain sum, as of counts.


def weekly_history(seen: Dataset) -> Array:
    days = np.append(np.full(7 * _HISTORY_WEEKS, np.nan), seen.daily_cases().sum(axis=(1, 2)))
    return days[-7 * _HISTORY_WEEKS :].reshape(-1, 7).sum(axis=1)


def part_of(name: str, draws: WeeklyDraws, seen: Dataset) -> AreaPart:
    people = None if seen.scale.is_count else np.append(seen.real_population, seen.real_population.sum())
    return AreaPart(name, draws, weekly_history(seen), people)


def correlation(histories: Sequence[tuple[date, Array]]) -> float:
    """The mean correlation between two areas' surprises, with large areas weighing more.

    `histories` has each area's last day and weekly counts. A surprise is the change in the log count over
    three weeks, less that of the week before them, which a forecast with fading growth would expect.
    """
    if len(histories) < 2:
        return _PRIOR_CORRELATION
    latest = max(last for last, _ in histories)
    counts = pd.DataFrame(
        {
            at: pd.Series(weeks).shift(-((latest - last).days // 7))
            for at, (last, weeks) in enumerate(histories)
        }
    )
    logs = (counts + 5).transform("log")
    surprises = logs.diff(_SURPRISE_WEEKS) - logs.diff().shift(_SURPRISE_WEEKS)
    surprises = surprises.dropna(how="all").sub(surprises.mean()).fillna(0)
    weighted = (surprises * counts.mean().fillna(0)).to_numpy()
    spreads = np.sqrt(np.sum(weighted**2, axis=0))
    if (most := spreads.sum() ** 2 - np.sum(spreads**2)) <= 1e-9 * spreads.sum() ** 2:
        return _PRIOR_CORRELATION
    found = np.clip((np.sum(weighted.sum(axis=1) ** 2) - np.sum(spreads**2)) / most, 0, 1)
    return float((len(weighted) * found + _PRIOR_WEEKS * _PRIOR_CORRELATION) / (len(weighted) + _PRIOR_WEEKS))


class Copula(NamedTuple):
    correlation: float
    seed: int

    def order(self, name: str, sizes: Array) -> NDArray[np.int64]:
        """The order in which to take the area's draws, given a measure of the size of each."""
        common, own = (
            np.random.default_rng(derive_seed(self.seed, "areas", *part)) for part in ((), (name,))
        )
        normal = self.correlation**0.5 * common.normal(size=len(sizes))
        normal += (1 - self.correlation) ** 0.5 * own.normal(size=len(sizes))
        return np.argsort(sizes, kind="stable")[np.argsort(np.argsort(normal))]

    def align(self, name: str, draws: WeeklyDraws) -> WeeklyDraws:
        """The same draws, in an order that makes each index one joint draw of all areas."""
        is_past = np.array(draws.ends) <= draws.last_reported
        values, logs = (
            draws.values.astype(float),
            np.log(draws.values[..., -1] + 1e-3 * np.nanmean(draws.values) + 1e-9),
        )
        for weeks in (is_past, ~is_past):
            values[weeks] = values[weeks][:, self.order(name, np.nansum(logs[weeks], axis=0))]
        return draws._replace(values=values)


class Total:
    """Adds up areas one at a time: counts as a sum, and rates and shares as a mean weighted by people."""

    def __init__(self, like: WeeklyDraws):
        """`like` is the forecast of an area whose cases are the latest."""
        self._like, self._ages = like, like.age_groups
        self._sum, self._reported = np.zeros(like.values.shape), np.zeros(like.values.shape[::2])
        self._people, self._in_doubt = np.zeros(len(self._ages)), np.zeros(len(like.ends))
        self.left_out: list[str] = []  # areas that lack its weeks, or a population to weigh them by

    def add(self, part: AreaPart, aligned: WeeklyDraws, outlook: pd.DataFrame | None = None) -> None:
        """`outlook` is the area's own table of that name."""
        if self._like.ends[-1] not in aligned.ends or (
            part.people is not None and np.isnan(part.people).any()
        ):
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
        for week in np.flatnonzero(
            is_gap := np.isnan(values[:, 0, -1])
        ):  # It takes the nearest week's values.
            values[week] = values[np.flatnonzero(~is_gap)[np.abs(np.flatnonzero(~is_gap) - week).argmin()]]
        weeks = np.searchsorted(np.array(aligned.ends), np.array(self._like.ends))
        self._sum += weights * values[weeks]
        self._people += weights if part.people is not None else 0
        if outlook is not None:
            by_week = outlook.pivot(index="date", columns="age_group").reindex(
                pd.to_datetime(self._like.ends)
            )
            self._reported += weights * by_week["reported"][list(self._ages)].fillna(0).to_numpy(float)
            # A doubtful count may be far too low or too high, so the larger of it and the usual one weighs.
            size = np.median((weights * values[weeks])[..., -1], axis=1)
            self._in_doubt += by_week["doubtful"][ALL_AGES].eq(True).to_numpy() * np.maximum(
                size, np.median(size)
            )

    def draws(self) -> WeeklyDraws | None:
        """None if no area could be added."""
        if not self._sum.any():
            return None
        values = self._sum / self._people if self._people.any() else self._sum
        return self._like._replace(age_groups=self._ages, values=values)

    def outlook(self) -> pd.DataFrame:
        """With the columns of an area's own outlook. Weeks that no area has are left out."""
        draws = self.draws()
        assert draws
        dates, is_ahead = pd.to_datetime(draws.ends), np.array(draws.ends) > draws.last_reported
        reported = self._reported / self._people if self._people.any() else self._reported
        is_doubtful = self._in_doubt > _DOUBTFUL_SHARE * np.median(self._sum[..., -1], axis=1)
        higher = np.mean(
            draws.values > draws.values[np.flatnonzero(~is_ahead & ~is_doubtful).max(initial=0)], axis=1
        )
        columns = dict(zip(LEVELS, np.quantile(draws.values, list(LEVELS.values()), axis=1), strict=True))
        columns["prob_higher"] = np.where(is_ahead[:, None], higher, np.nan)
        columns["reported"] = np.where(is_ahead[:, None], np.nan, reported)
        index = pd.MultiIndex.from_product([dates, draws.age_groups], names=["date", "age_group"])
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
        table = table.assign(
            is_forecast=table["date"].isin(dates[is_ahead]), doubtful=table["date"].isin(dates[is_doubtful])
        )
        first = dates[np.argmax((reported[:, -1] > 0) | is_ahead)]
        return table[table["date"] >= first].drop_duplicates(["date", "age_group"], keep="last")
