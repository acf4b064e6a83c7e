"""Model E run forward: as a forecast, in which growth reverts to the mean, or as a scenario."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.core.dates import days_after
from epistrata.core.seeds import derive_seed
from epistrata.models.common.seasons import WEEKLY_PULL
from epistrata.models.mean_field import dynamics
from epistrata.models.mean_field.background import Background, background
from epistrata.models.mean_field.design import PAPERS_GENERATION_DAYS, SWING_DAYS, Array
from epistrata.models.mean_field.next_generation import secondary_infections
from epistrata.models.mean_field.observation import Observation
from epistrata.models.mean_field.scenario import scenario_states
from epistrata.models.mean_field.stored import Draws
from epistrata.models.mean_field.trends import future_steps
from epistrata.models.protocol import ForecastTask

# If the weekly scale of the log R walk is below this (at the paper's generation time), transmission counts as
# steady, and log R mostly stays at its last value instead of reverting.
_STEADY_WALK = 0.09


def _reported_share(draws: Draws, task: ForecastTask, context: Background, rng: np.random.Generator) -> Array:
    """[draw, day, K]. The last fitted fluctuation in reporting fades, and new ones are drawn."""
    knots = np.arange(0, task.days + SWING_DAYS, SWING_DAYS).round().astype(np.int64)
    fluctuations = rng.normal(0, task.config.model_e.priors.reporting, (draws.count, len(knots)))
    fluctuations[:, 0] = draws["reporting"][:, -1]
    fluctuations = fluctuations @ dynamics.interpolation(np.arange(1, task.days + 1), knots).T
    weekdays = draws["weekday_effect"][:, days_after(task.end, task.days).day_of_week]
    terms = context.uncertain_reporting[-task.days :]
    holidays = np.tensordot(rng.normal(size=(draws.count, terms.shape[2])), terms, (1, 2))
    log_factor = weekdays + fluctuations[..., None] + holidays + context.reporting[-task.days :]
    return draws.reported_share[:, None] * np.exp(log_factor)


class _LongRun(NamedTuple):
    """What log R's departure from the season reverts to. Each is one number, or one for each draw."""

    early: Array | float  # its mean for the first 1 / WEEKLY_PULL weeks
    later: Array | float  # and after that
    sd: Array | float


def _long_run(
    draws: Draws, task: ForecastTask, context: Background, departure: Array, weekly_sd: Array
) -> _LongRun:
    generation = draws.history.generation_days
    if seasonal := context.seasonal:
        # A change of log R by 1 changes the log count by about 28 / generation within four weeks.
        mean = -seasonal.pull * seasonal.departure * generation / 28
        return _LongRun(mean, mean, seasonal.error * generation / 28)
    generation_ratio, means = generation / PAPERS_GENERATION_DAYS, np.zeros((2, draws.count))
    sd = task.config.model_e.long_run_sd * generation_ratio
    if not draws.is_version_1:
        # Counts above the last year's mean lower log R, and counts below it raise log R. From a reduction,
        # subtract the fall in log R that depletion already gives over 14 days.
        susceptible, exposed = draws.final[:, 0].sum(axis=1), draws.final[:, 1].sum(axis=1)
        daily_attack_rate = exposed / draws.history.latent_days / susceptible
        reduction = WEEKLY_PULL * context.excess * generation / 7
        means[0] = np.minimum(14 * daily_attack_rate, max(reduction, 0)) - reduction
        # Cap transmission at the window's highest. After heavy depletion, R = 1 would need more than that.
        fitted = draws["log_r"] - context.log_r[: -task.days]
        means = np.minimum(means, fitted.max(axis=1) - fitted[:, -1] + departure)
    steady_weight = 1 / (1 + (weekly_sd / (_STEADY_WALK * generation_ratio)) ** 4)
    early, later = means + steady_weight * (departure - means)
    return _LongRun(early, later, (1 - steady_weight) * sd)


def _course_of_r(
    draws: Draws,
    task: ForecastTask,
    context: Background,
    now: Array,
    daily_sd: Array,
    rng: np.random.Generator,
) -> Array:
    """log R [day, draw], ignoring further depletion: an AR(1) process that starts from its value `now`."""
    departure = now - context.log_r[-task.days - 1]
    persistence = math.exp(-1 / task.config.model_e.reversion_days)
    early, later, spread = _long_run(draws, task, context, departure, daily_sd * math.sqrt(7))
    error, course = spread * rng.normal(size=draws.count), np.empty((task.days, draws.count))
    for day, background_log_r in enumerate(context.log_r[-task.days :]):
        long_run = error + (early if day < 7 / WEEKLY_PULL else later)
        departure = long_run + persistence * (departure - long_run) + daily_sd * rng.normal(size=draws.count)
        course[day] = background_log_r + departure
    return course


def _forecast_states(
    draws: Draws, task: ForecastTask, context: Background, rng: np.random.Generator
) -> Iterator[Array]:
    """Each day's state [draw, 3, L], with the future course of transmission drawn anew."""
    shape, ahead = (draws.count, *task.data.population.shape), slice(-task.days, None)
    model = draws.transmission(context.contact_factor[ahead])
    daily_sd = dict(zip(draws.sample["term"].values, draws["scale"].T / math.sqrt(7), strict=True))

    def step(term: str, width: int) -> Array:
        return daily_sd[term][:, None] * rng.normal(size=(draws.count, width))

    log_chi, susceptible, infectious = draws.log_chi(-1), draws.final[:, 0], draws.final[:, 2]
    at_risk = np.exp(draws["a"][:, -1, None, None] + log_chi) * susceptible.reshape(shape)
    by_source = secondary_infections(model, 0, at_risk).reshape(infectious.shape)
    log_r = np.log((by_source * infectious).sum(axis=1) / infectious.sum(axis=1))
    course = _course_of_r(draws, task, context, log_r, daily_sd["level_walk"], rng)
    seasonal_steps, state = np.diff(context.age_effect, axis=0)[ahead], draws.final
    damping = task.config.model_e.trend_damping_days
    age_steps = seasonal_steps[:, None] + future_steps(draws.age_trend, task.days, damping)
    group_steps = future_steps(draws.group_trend, task.days, damping)
    for day in range(task.days):
        yield state
        log_chi += age_steps[day, :, :, None] + group_steps[day, :, None]
        slope = step("slope_walk", 1) + step("age_slope_walk", shape[1])
        log_chi += (
            step("age_walk", shape[1])[..., None]
            + slope[..., None] * draws.gradient
            + step("group_walk", shape[2])[:, None]
        )
        chi = np.exp(log_chi).reshape(draws.count, -1)
        state = dynamics.advance(model, day, state, chi, course[day], susceptible)[0]


def project(draws: Draws, task: ForecastTask) -> Array:
    """Expected cases [draw, day, K, J]."""
    rng = np.random.default_rng(derive_seed(task.seed, "walk"))
    context = background(task.data, task.config, task.end, task.days)
    share, waiting = _reported_share(draws, task, context, rng), draws.waiting
    if task.holds_transmission:
        states = scenario_states(draws, task, context)
    else:
        states = _forecast_states(draws, task, context, rng)
    expected = np.empty((draws.count, task.days, *task.data.population.shape))
    for day, state in enumerate(states):
        today = slice(day, day + 1)
        expected[:, today], waiting = draws.delay.expected(state[:, None], waiting, share[:, today])
    return expected


def future_reports(task: ForecastTask) -> NDArray[np.int64]:
    """`span` for the forecast's days, if reports go on covering as many days as the window's usually did."""
    span = task.data.window(task.end, task.config.training.weeks).span
    length, since = int(np.median(span[span > 0])), int(np.argmax(span[::-1] > 0))
    ends = np.unique(np.append(np.arange(length - 1 - since % length, task.days, length), task.days - 1))
    future = np.zeros(task.days, np.int64)
    future[ends] = np.diff(ends, prepend=-1)
    return future


def sample_reports(draws: Draws, task: ForecastTask) -> NDArray[np.int32]:
    """Cases [day, draw, K, J]."""
    cases = Observation(future_reports(task)).sample(project(draws, task), draws["noise"], task.seed)
    return np.ascontiguousarray(cases.swapaxes(0, 1))
