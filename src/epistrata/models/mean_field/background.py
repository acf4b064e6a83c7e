"""What model E takes as known: the disease's natural history, and the circumstances on each day."""

import math
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.config.disease import PRESETS
from epistrata.core.dataset import Dataset
from epistrata.core.dates import window_start
from epistrata.core.errors import InputError
from epistrata.models.common.holiday_calendar import contact_factors, holiday_effects
from epistrata.models.common.seasons import (
    Season,
    SeasonalFit,
    Weeks,
    fit_departures,
    learn_season,
    weekly_totals,
)
from epistrata.models.doubtful.screening import screen

Array = NDArray[np.float64]
_SMOOTHING_DAYS = 7
_WEAKEST_SEASON = 0.3  # The least `SeasonalFit.weight` at which a season is used.
# The highest share of an age group that can be infected in one window. If the cases imply more, the assumed
# share reported is too low, and its prior is centred on half this attack rate instead.
HIGHEST_ATTACK_RATE = 0.8
_FALLBACK_ATTACK_RATE = HIGHEST_ATTACK_RATE / 2


class NaturalHistory(NamedTuple):
    latent_days: float
    infectious_days: float
    delay_days: float  # from becoming infectious to the case's date
    reported_share: Array  # [K]: the prior's median
    immune_share: Array  # [K]: at the start of the window

    @property
    def generation_days(self) -> float:
        return self.latent_days + self.infectious_days


class Background(NamedTuple):
    """On each day of the training window, and of any forecast after it."""

    contact_factor: Array  # [day, K, K]: multiplies the contact matrix
    log_r: Array  # [day]: added to the log reproduction number
    age_effect: Array  # [day, K]: added to log χ
    reporting: Array  # [day, K]: added to the log share reported
    uncertain_reporting: Array  # [day, K, term]: added too, each times a standard normal
    seasonal: SeasonalFit | None = None
    excess: float = 0  # log of the last week's cases over the last year's mean: see `Weeks.excess`


def papers_history(config: Config, ages: int) -> NaturalHistory:
    """The rates of models A–D, in which everyone is susceptible, and is reported on leaving I."""
    latent, infectious = (-1 / math.expm1(-rate) for rate in (config.model.nu, math.exp(config.model.gamma0)))
    return NaturalHistory(latent, infectious, infectious, np.ones(ages), np.zeros(ages))


def _by_age(share: float | dict[str, float], data: Dataset, key: str) -> Array:
    if not isinstance(share, dict):
        return np.full(len(data.age_groups), share)
    if set(share) != set(data.age_groups):
        raise InputError(f"disease.{key}: give one number, or one for each of {', '.join(data.age_groups)}.")
    return np.array([share[age] for age in data.age_groups])


def natural_history(data: Dataset, config: Config) -> NaturalHistory:
    disease = config.disease
    if disease is None:
        return papers_history(config, len(data.age_groups))
    # A preset's share reported refers to notified cases. Data given as rates or shares seldom count those.
    preset = PRESETS.get(disease.preset or "", {}) if data.scale.is_count else {}
    reported = disease.reported_share or preset.get("reported_share", 1.0)
    shares = _by_age(reported, data, "reported_share"), _by_age(disease.immune_share, data, "immune_share")
    return NaturalHistory(*disease.periods, disease.report_delay_days, *shares)


def implied_attack_rate(window: Dataset, history: NaturalHistory) -> float:
    """The highest share of any age group's susceptible people that the window's cases imply were infected."""
    susceptible = window.population.sum(axis=1) * (1 - history.immune_share)
    return float(np.max(window.cases.sum(axis=(0, 2)) / history.reported_share / susceptible))


def with_possible_share(window: Dataset, history: NaturalHistory) -> NaturalHistory:
    """If the cases rule out the assumed share reported, raise it by one factor at all ages."""
    attack_rate = implied_attack_rate(window, history)
    if attack_rate <= HIGHEST_ATTACK_RATE:
        return history
    shares = history.reported_share * attack_rate / _FALLBACK_ATTACK_RATE
    return history._replace(reported_share=np.minimum(shares, 1))


def log_r_of_growth(growth: Array, history: NaturalHistory) -> Array:
    """The log reproduction number at which incidence grows at this rate a day (the Euler–Lotka equation)."""
    slowest = max(history.latent_days, history.infectious_days)
    change = np.maximum(np.expm1(growth), -0.8 / slowest)
    return np.log1p(change * history.latent_days) + np.log1p(change * history.infectious_days)


def _seasonal(
    data: Dataset,
    weeks: Weeks,
    season: Season,
    weight: float,
    dates: pd.DatetimeIndex,
    history: NaturalHistory,
) -> tuple[Array, Array, Array]:
    """The season's terms in log R, log χ and reporting. What smoothing removes is put down to reporting."""
    from scipy.ndimage import gaussian_filter1d  # Every job imports this module, and few need SciPy.

    margin = 60
    padded_dates = pd.date_range(dates[0] - pd.Timedelta(days=margin), dates[-1] + pd.Timedelta(days=margin))
    # A week's total stands for its middle day.
    seasonal_mean = weight * season.at(padded_dates + pd.Timedelta(days=3))
    smooth = gaussian_filter1d(seasonal_mean, _SMOOTHING_DAYS, axis=0, mode="nearest")
    departures = weeks.logs - weight * season.at(weeks.ends)
    recent = departures[~np.isnan(departures[:, 0])][-8:].mean(axis=0)
    lag = margin + min(round(history.latent_days + history.delay_days), margin - 2)
    infections = np.exp(smooth + recent)
    growth = np.gradient(np.log(infections.sum(axis=1)))[lag : lag + len(dates)]
    prevalence = infections[lag : lag + len(dates)] / data.population.sum(axis=1)
    log_chi = np.log(prevalence / (prevalence @ data.contacts.T + 1e-300))
    log_chi -= log_chi[0]
    return (
        log_r_of_growth(growth, history),
        log_chi - log_chi.mean(axis=1, keepdims=True),
        (seasonal_mean - smooth)[margin:-margin],
    )


def _school_holidays(data: Dataset, factors: Array) -> Array:
    """[day]: the change in log R, which is the log change in the contact matrix's leading eigenvalue."""
    if (factors == 1).all():
        return np.zeros(len(factors))
    with_baseline = np.concatenate([np.ones_like(factors[:1]), factors])
    leading = np.abs(np.linalg.eigvals(data.contacts * with_baseline)).max(axis=1)
    return np.log(leading[1:] / leading[0])


def fitted_window(data: Dataset, config: Config, end: date) -> Dataset:
    """The training window, with skipped days merged and doubtful counts left out."""
    return screen(data.between(data.first, end), config).data.window(end, config.training.weeks)


def background(data: Dataset, config: Config, end: date, days_ahead: int = 0) -> Background:
    """The background of the training window and `days_ahead` more days, using only the cases up to `end`."""
    data, history = data.between(data.first, end), natural_history(data, config)
    fitted_days, ages = 7 * config.training.weeks, len(data.age_groups)
    dates = pd.date_range(window_start(end, config.training.weeks), periods=fitted_days + days_ahead)
    factors, screened = contact_factors(dates, data, config), screen(data, config)
    nowcast = screened.nowcast
    log_r = _school_holidays(data, factors)
    age_effect, reporting = np.zeros((len(dates), ages)), np.zeros((len(dates), ages))

    weeks = weekly_totals(screened, config)
    season, seasonal_fit = learn_season(weeks, config), None
    if season and (candidate := fit_departures(weeks, season)).weight >= _WEAKEST_SEASON:
        seasonal_fit = candidate
        seasonal_r, age_effect, reporting = _seasonal(data, weeks, season, candidate.weight, dates, history)
        log_r = log_r + seasonal_r

    holidays = holiday_effects(screened.data, config, dates, has_season=seasonal_fit is not None)
    reporting = reporting + holidays.mean[:, None]
    count_errors = np.pad(screened.error_terms[-fitted_days:], [(0, days_ahead), (0, 0)])
    all_age_terms = np.hstack([holidays.terms, count_errors[:, count_errors.any(axis=0)]])
    uncertain = [np.repeat(all_age_terms[:, None], ages, axis=1)]

    if open_days := min(len(nowcast), fitted_days):
        # A report's completeness holds for all the days that it covers.
        last = np.flatnonzero(data.span[-open_days:])
        report = last[np.minimum(np.searchsorted(last, np.arange(-6, open_days)), len(last) - 1)]
        rows = np.arange(fitted_days - open_days - 6, fitted_days)
        covered = (report - np.arange(-6, open_days) < data.span[-open_days:][report]) & (rows >= 0)
        terms = np.zeros((len(dates), ages, ages + 1))
        terms[rows[covered]] = nowcast.error_terms()[-open_days:][report[covered]]
        reporting[rows[covered]] += np.log(nowcast.completeness[-open_days:][report[covered]])
        uncertain.append(terms)
    terms = np.concatenate(uncertain, axis=2)
    return Background(factors, log_r, age_effect, reporting, terms, seasonal_fit, float(weeks.excess[-1]))
