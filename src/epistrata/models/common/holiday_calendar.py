"""Public and school holidays."""

import re
from collections import Counter
from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.config.periods import Period
from epistrata.core.countries import find_country
from epistrata.core.dataset import Dataset

Array = NDArray[np.float64]
# The priors are rounded from real counts (docs/doubtful-counts.md). A weekday holiday's log effect on its
# day's count has this mean and standard deviation.
_PRIOR_EFFECT, _PRIOR_SD = -0.2, 0.5
# The log effect of the days from Christmas Eve to New Year on a week's count has mean zero, since
# consultations fall while admissions rise, and this standard deviation.
_YEAR_END_SD = 0.4
_DAYS_FOR_FULL_EFFECT = 3  # A weekly count with this many of those days has the full effect.
_MOST_SUBDIVISIONS = 0.6  # A holiday in this share of a country's subdivisions counts for the whole country.


def within(dates: pd.DatetimeIndex, periods: Iterable[Period]) -> NDArray[np.bool_]:
    inside = np.zeros(len(dates), bool)
    for period in periods:
        inside |= (dates >= pd.Timestamp(period.first)) & (dates <= pd.Timestamp(period.last))
    return inside


@cache
def _holidays_of(name: str, year: int) -> dict[date, bool]:
    """The year's public holidays, and whether each falls on that country's weekend."""
    from holidays import country_holidays

    code, subdivision = find_country(name, "calendar.country")
    calendar = country_holidays(code, subdivision, year)
    days = set(calendar)
    if subdivision is None:
        # The library gives a country only the days that all of its subdivisions keep.
        parts = calendar.subdivisions
        kept_by = Counter(day for part in parts for day in country_holidays(code, part, year))
        days |= {day for day, number in kept_by.items() if number >= _MOST_SUBDIVISIONS * len(parts)}
        if code == "CA":  # Boxing Day is a federal holiday, which few provinces have in their own law.
            days |= set(country_holidays(code, years=year, categories="government"))
    return {day: calendar.is_weekend(day) for day in days}


def public_holidays(dates: pd.DatetimeIndex, config: Config) -> NDArray[np.bool_]:
    """Whether each date is a public holiday that would otherwise be a working day."""
    if config.calendar.country is None:
        return np.zeros(len(dates), bool)
    years = [_holidays_of(config.calendar.country, year) for year in range(dates[0].year, dates[-1].year + 1)]
    days = [day for holidays in years for day, is_weekend in holidays.items() if not is_weekend]
    return np.asarray(dates.isin(pd.DatetimeIndex(days)))


def holiday_effect(data: Dataset, config: Config) -> float:
    """The mean log effect of a public holiday on its day's count.

    Each past count with a holiday is compared with the counts a week before and after it.
    """
    totals, step = np.log(data.cases.sum(axis=(1, 2)) + 5.0), int(data.span.max())
    share = np.convolve(public_holidays(data.dates, config), np.ones(step) / step)[: len(totals)]
    days = np.flatnonzero((data.span == step) & ~within(data.dates, config.history.exclude))
    days = days[np.isin(days - 7, days) & np.isin(days + 7, days) & (days < len(totals) - 21)]
    exposure = share[days] - (share[days - 7] + share[days + 7]) / 2
    residual = totals[days] - (totals[days - 7] + totals[days + 7]) / 2
    if len(days) < 10 or not exposure.any():
        return _PRIOR_EFFECT
    noise = np.var(residual) + (_PRIOR_SD * exposure) ** 2 + 1e-4
    precision = np.sum(exposure**2 / noise) + _PRIOR_SD**-2
    return float((np.sum(exposure * residual / noise) + _PRIOR_EFFECT / _PRIOR_SD**2) / precision)


def year_end(dates: pd.DatetimeIndex, config: Config) -> NDArray[np.bool_]:
    """Whether each date is from 24 December to 1 January, unless the calendar has no holiday then."""
    country, is_inside = config.calendar.country, np.asarray((dates + pd.Timedelta(days=8)).day_of_year <= 9)
    if country and not dates[is_inside].empty:
        year = dates[is_inside][0].year
        if not {date(year, 12, 25), date(year, 1, 1)} & set(_holidays_of(country, year)):
            return np.zeros(len(dates), bool)
    return is_inside


def past_year_ends(data: Dataset, config: Config) -> Array:
    """For each year end in the table, the mean log ratio of its weeks' counts to a line through their two
    neighbours. The table's last four weeks are left out."""
    whole_weeks = slice(len(data.dates) % 7, -28)
    dates = data.dates[whole_weeks]
    logs = np.log(data.daily_cases().sum(axis=(1, 2))[whole_weeks].reshape(-1, 7).sum(axis=1) + 5)
    logs[within(dates[6::7], config.history.exclude)] = np.nan
    days_inside = year_end(dates, config).reshape(-1, 7).sum(axis=1)
    clear, effects = np.flatnonzero(days_inside == 0), []
    for before, after in zip(clear[:-1][np.diff(clear) > 1], clear[1:][np.diff(clear) > 1], strict=True):
        weeks = np.arange(before + 1, after)
        line = np.interp(weeks, [before, after], logs[[before, after]])
        effects.append(np.mean((logs[weeks] - line)[days_inside[weeks] >= _DAYS_FOR_FULL_EFFECT]))
    # A year in which nothing was reported must not decide the mean.
    return np.clip([effect for effect in effects if np.isfinite(effect)], -3 * _YEAR_END_SD, 3 * _YEAR_END_SD)


class HolidayEffects(NamedTuple):
    """What holidays add to each day's log count: `mean`, and each term times a standard normal."""

    mean: Array  # [day]
    terms: Array  # [day, term]


def holiday_effects(
    data: Dataset, config: Config, dates: pd.DatetimeIndex, has_season: bool = False
) -> HolidayEffects:
    """The holiday effects on `dates`, estimated from the table. Without past holidays, wide priors apply.

    With `has_season`, the mean effect on whole weeks is left out, since the seasonal curve includes it.
    """
    mean = np.zeros(len(dates))
    is_weekly = bool(data.span[data.span > 0][-1:].sum() == 7)
    holidays, is_inside = public_holidays(dates, config), year_end(dates, config)
    if holidays.any() and not (has_season and is_weekly):
        mean += holiday_effect(data, config) * holidays
    is_irregular = holidays
    if not is_weekly:
        # Any day of the year's end may be short, or make up for one that was. So may the day after a holiday.
        is_irregular = holidays | is_inside
        is_irregular |= np.append(False, is_irregular[:-1])
    terms = [_PRIOR_SD * (np.arange(len(dates))[:, None] == np.flatnonzero(is_irregular))]
    if is_inside.any():
        past = past_year_ends(data, config)
        effect = past.sum() / (len(past) + 1)
        spread = np.sqrt((np.sum((past - effect) ** 2) + _YEAR_END_SD**2) / (len(past) + 1))
        week = ((dates - data.dates[-1]).days.to_numpy() - 1) // 7
        in_week = week[:, None] == np.unique(week[is_inside])
        exposure = 1.0 * in_week * is_inside[:, None]
        if is_weekly:
            exposure = in_week * np.minimum(exposure.sum(axis=0) / _DAYS_FOR_FULL_EFFECT, 1)
        if len(past) and not has_season:  # They include the effect of the public holidays among those days.
            mean = np.where(is_inside, 0, mean) + effect * exposure.sum(axis=1)
        terms.append(spread * exposure)
    return HolidayEffects(mean, np.hstack(terms))


def school_age_shares(data: Dataset) -> Array:
    """The share of each age group's years that lie from 5 to 17, by its label."""
    shares = []
    for label in data.age_groups:
        match = re.fullmatch(r"(\d+)(?:-(\d+)|(\+))?", label)
        if not match:
            shares.append(float(bool(re.search(r"child|school|pupil", label.casefold()))))
            continue
        low, high = int(match[1]), int(match[2] or (max(int(match[1]), 84) if match[3] else match[1]))
        shares.append(max(min(high, 17) - max(low, 5) + 1, 0) / (high - low + 1))
    return np.array(shares)


def contact_factors(dates: pd.DatetimeIndex, data: Dataset, config: Config) -> Array:
    """[day, K, K]: what school holidays multiply contacts by.

    Most of a group's contacts with children are between children, so a group that is partly of school age is
    affected by the square root of that share.
    """
    pupils = np.sqrt(school_age_shares(data))
    cut = (1 - config.calendar.holiday_contacts) * np.outer(pupils, pupils)
    return 1 - within(dates, config.calendar.school_holidays)[:, None, None] * cut
