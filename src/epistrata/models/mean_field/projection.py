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
from epistrata.models.protocol import ForecastTask

# If the fitted walk's weekly scale is below this, at the paper's generation time, transmission has been
# steady, and mostly stays as it is.
_STEADY_WALK = 0.09


def _reported_share(draws: Draws, task: ForecastTask, known: Background, rng: np.random.Generator) -> Array:
    """[draw, day, K]. The last fitted swing fades, and new ones are drawn."""
    bends = np.arange(0, task.days + SWING_DAYS, SWING_DAYS).round().astype(np.int64)
    swings = rng.normal(0, task.config.model_e.priors.reporting, (draws.count, len(bends)))
    swings[:, 0] = draws["reporting"][:, -1]
    swings = swings @ dynamics.interpolation(np.arange(1, task.days + 1), bends).T
    weekdays = draws["weekday_effect"][:, days_after(task.end, task.days).day_of_week]
    terms = known.uncertain_reporting[-task.days :]
    holidays = np.tensordot(rng.normal(size=(draws.count, terms.shape[2])), terms, (1, 2))
    return draws.reported_share[:, None] * np.exp(
        weekdays + swings[..., None] + holidays + known.reporting[-task.days :]
    )


class _LongRun(NamedTuple):
    """What log R's departure from the season reverts to. Each is one number, or one for each draw."""

    pulled: Array | float  # its mean while the pull lasts
    later: Array | float
    sd: Array | float


def _long_run(
    draws: Draws, task: ForecastTask, known: Background, departure: Array, weekly_sd: Array
) -> _LongRun:
    generation = draws.history.generation_days
    if seasonal := known.seasonal:
        # A change of log R by 1 changes the log count by about 28 / generation within four weeks.
        mean = -seasonal.pull * seasonal.departure * generation / 28
        return _LongRun(mean, mean, seasonal.error * generation / 28)
    pace, means = generation / PAPERS_GENERATION_DAYS, np.zeros((2, draws.count))
    sd = task.config.model_e.long_run_sd * pace
    if not draws.is_version_1:
        # High counts pull growth down, and low ones up. What two weeks' depletion will do is counted once.
        daily_attack_rate = (
            draws.final[:, 1].sum(axis=1) / draws.history.latent_days / draws.final[:, 0].sum(axis=1)
        )
        pull = WEEKLY_PULL * known.excess * generation / 7
        means[0] = np.minimum(14 * daily_attack_rate, max(pull, 0)) - pull
        # Once the susceptible are depleted, R = 1 would take more transmission than the window ever had.
        fitted = draws["log_r"] - known.log_r[: -task.days]
        means = np.minimum(means, fitted.max(axis=1) - fitted[:, -1] + departure)
    steady = 1 / (1 + (weekly_sd / (_STEADY_WALK * pace)) ** 4)
    pulled, later = means + steady * (departure - means)
    return _LongRun(pulled, later, (1 - steady) * sd)


def _course_of_r(
    draws: Draws, task: ForecastTask, known: Background, now: Array, daily_sd: Array, rng: np.random.Generator
) -> Array:
    """log R [day, draw], but for further depletion: an autoregression that starts from its value `now`."""
    departure, kept = now - known.log_r[-task.days - 1], math.exp(-1 / task.config.model_e.reversion_days)
    pulled, later, spread = _long_run(draws, task, known, departure, daily_sd * math.sqrt(7))
    error, course = spread * rng.normal(size=draws.count), np.empty((task.days, draws.count))
    for day, usual in enumerate(known.log_r[-task.days :]):
        long_run = error + (pulled if day < 7 / WEEKLY_PULL else later)
        departure = long_run + kept * (departure - long_run) + daily_sd * rng.normal(size=draws.count)
        course[day] = usual + departure
    return course


def _forecast_states(
    draws: Draws, task: ForecastTask, known: Background, rng: np.random.Generator
) -> Iterator[Array]:
    """Each day's state [draw, 3, L], with the future course of transmission drawn anew."""
    shape, ahead = (draws.count, *task.data.population.shape), slice(-task.days, None)
    model = draws.transmission(known.contact_factor[ahead])
    daily_sd = dict(zip(draws.sample["term"].values, draws["scale"].T / math.sqrt(7), strict=True))

    def step(term: str, width: int) -> Array:
        return daily_sd[term][:, None] * rng.normal(size=(draws.count, width))

    log_chi, susceptible, infectious = draws.log_chi(-1), draws.final[:, 0], draws.final[:, 2]
    at_risk = np.exp(draws["a"][:, -1, None, None] + log_chi) * susceptible.reshape(shape)
    by_source = secondary_infections(model, 0, at_risk).reshape(infectious.shape)
    log_r = np.log((by_source * infectious).sum(axis=1) / infectious.sum(axis=1))
    course = _course_of_r(draws, task, known, log_r, daily_sd["level_walk"], rng)
    seasonal_steps, state = np.diff(known.age_effect, axis=0)[ahead], draws.final
    for day in range(task.days):
        yield state
        log_chi += seasonal_steps[day, :, None]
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
    known = background(task.data, task.config, task.end, task.days)
    share, waiting = _reported_share(draws, task, known, rng), draws.waiting
    if task.holds_transmission:
        states = scenario_states(draws, task, known)
    else:
        states = _forecast_states(draws, task, known, rng)
    expected = np.empty((draws.count, task.days, *task.data.population.shape))
    for day, state in enumerate(states):
        expected[:, day : day + 1], waiting = draws.delay.expected(
            state[:, None], waiting, share[:, day : day + 1]
        )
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
