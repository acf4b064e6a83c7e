"""The training window, run again from each posterior draw."""

import math
from datetime import date

import numpy as np
import xarray as xr

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.seeds import derive_seed
from epistrata.models.common.course import Course
from epistrata.models.doubtful.screening import screen
from epistrata.models.mean_field import dynamics
from epistrata.models.mean_field.background import background, fitted_window
from epistrata.models.mean_field.next_generation import secondary_infections
from epistrata.models.mean_field.observation import Observation
from epistrata.models.mean_field.stored import Draws

_MOST_CELLS = 10_000_000  # draws × days × strata
_MOSTLY_REPORTED = 0.75


def replay(fit: xr.DataTree, data: Dataset, config: Config) -> Course:
    if fit.attrs["format_version"] == 1:
        raise InputError(
            "This posterior is from release 0.1.0, which did not store the initial state. Fit it again."
        )
    end, dates = date.fromisoformat(fit.attrs["end"]), fit["posterior"].indexes["date"]
    if len(dates) != 7 * config.training.weeks:
        raise InputError(f"This posterior covers {len(dates) // 7} weeks. Set training.weeks to that.")
    window, context = fitted_window(data, config, end), background(data, config, end)
    draws = Draws(fit, data, config, min(config.forecast.draws, max(_MOST_CELLS // window.cases.size, 100)))
    model, history = draws.transmission(context.contact_factor), draws.history
    days, grid = len(dates), (draws.count, *data.population.shape)

    knots = dates.get_indexer(draws.sample.indexes["knot"])
    weights = dynamics.interpolation(np.arange(days), knots)
    chi_at_knots = np.exp([draws.log_chi(knot) for knot in range(len(knots))])
    state, log_beta = draws["initial_state"][:, :3].reshape(draws.count, 3, -1), draws["a"]
    waiting = state[:, 2] * history.delay_days / history.infectious_days
    caused, expected = (np.empty((draws.count, days, *grid[1:])) for _ in range(2))
    by_age = [state.reshape(draws.count, 3, *grid[1:]).sum(axis=3)]
    by_group = [state[:, 1:].reshape(draws.count, -1, grid[2]).sum(axis=1)]
    for day in range(days):
        chi = np.tensordot(weights[day], chi_at_knots, 1)
        at_risk = np.exp(log_beta[:, day, None, None]) * chi * state[:, 0].reshape(grid)
        per_person = secondary_infections(model, day, at_risk)
        caused[:, day] = per_person * model.recovery * state[:, 2].reshape(grid)
        expected[:, day : day + 1], waiting = draws.delay.expected(
            state[:, None], waiting, draws.reported_share[:, None]
        )
        state = dynamics.advance(model, day, state, chi.reshape(draws.count, -1), log_beta[:, day])[0]
        by_age.append(state.reshape(draws.count, 3, *grid[1:]).sum(axis=3))
        by_group.append(state[:, 1:].reshape(draws.count, -1, grid[2]).sum(axis=1))
    _, latent, infectious = np.stack(by_age, axis=2).swapaxes(0, 1)

    # The posterior does not keep each holiday's own effect or the nowcast's error, so they are drawn anew.
    seed = derive_seed(config.seed, "replay", end)
    normal = np.random.default_rng(seed).normal(size=(draws.count, context.uncertain_reporting.shape[2]))
    reporting = context.reporting + np.tensordot(normal, context.uncertain_reporting, (1, 2))
    reporting += draws["weekday_effect"][:, dates.day_of_week] + draws["reporting"][..., None]
    means = expected * np.exp(reporting)[..., None]
    replicated = Observation(window.span).sample(means, draws["noise"], seed)

    # The last day whose infections show in the cases. A report of several days counts from its middle day.
    is_informative = window.span > 0
    completeness = screen(data.between(data.first, end), config).nowcast.completeness.mean(axis=1)[-days:]
    is_informative[days - len(completeness) :] &= completeness >= _MOSTLY_REPORTED
    last = np.flatnonzero(is_informative).max(initial=0)
    last_informed_day = last - window.span[last] // 2 - math.ceil(history.latent_days + history.delay_days)
    return Course(
        dates,
        caused,
        model.recovery * infectious[:, :-1],
        latent + infectious,
        expected,
        replicated.sum(axis=3, dtype=np.int64),
        int(min(days - 1 - last_informed_day, days)),
        window.span,
        np.stack(by_group, axis=1),
    )
