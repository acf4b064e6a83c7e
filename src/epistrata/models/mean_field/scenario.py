"""Model E under a scenario. Transmission stays at its level on the last training day, apart from the
scenario's changes, school holidays and the depletion of susceptible people."""

from collections.abc import Iterator

import numpy as np

from epistrata.models.common.conditions import unchanged
from epistrata.models.mean_field import dynamics
from epistrata.models.mean_field.background import (
    Background,
    fitted_window,
    natural_history,
    with_possible_share,
)
from epistrata.models.mean_field.dynamics import Array
from epistrata.models.mean_field.stored import Draws
from epistrata.models.protocol import ForecastTask


def _uncounted_infections(task: ForecastTask, context: Background) -> Array:
    """[L]: the infections that the fit leaves out, for each one that it counts.

    A fit with a season leaves out unreported infections, since the season stands for their depletion. A
    scenario does not follow the season, so it has to count them.
    """
    if not context.seasonal:
        return np.zeros(task.data.population.size)
    window = fitted_window(task.data, task.config, task.end)
    share = with_possible_share(window, natural_history(task.data, task.config)).reported_share
    return np.repeat(1 / share - 1, task.data.population.shape[1])


def scenario_states(draws: Draws, task: ForecastTask, known: Background) -> Iterator[Array]:
    """Each day's state [draw, 3, L]."""
    conditions = task.conditions or unchanged(task.days, task.data.contacts, task.data.deprivation_mixing)
    holidays = known.contact_factor[-task.days :]
    model = draws.transmission(holidays)._replace(
        age_contacts=conditions.age_contacts * holidays,
        deprivation_contacts=dynamics.mixing_by_day(conditions.deprivation_contacts),
    )
    # A shift of model D's ρ − ½ changes its χ by this share, for each unit of the gradient.
    slope_per_shift = task.config.model.eta / (task.config.model.phi + task.config.model.eta / 2)
    chi, log_beta = np.exp(draws.log_chi(-1)).reshape(draws.count, -1), draws["a"][:, -1].copy()
    state, uncounted = draws.final.copy(), _uncounted_infections(task, known)
    for day in range(task.days):
        yield state
        state[:, 0] = np.maximum(state[:, 0] - conditions.removed[day].ravel(), 0)
        if conditions.immunised is not None:
            state[:, 0] *= 1 - conditions.immunised[day].ravel()
        tilt = np.exp(slope_per_shift * np.clip(conditions.slope_shift[day], -1, 1) * draws.gradient)
        changed_chi, susceptible = chi * (conditions.transmission[day] * tilt).ravel(), state[:, 0].copy()
        state = dynamics.advance(model, day, state, changed_chi, log_beta)[0]
        state[:, 0] *= (state[:, 0] / np.maximum(susceptible, 1e-300)) ** uncounted
