"""The chain-binomial simulator of models A–D."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epistrata.core.seeds import seed_pair
from epistrata.models.chain_binomial import hazards
from epistrata.models.common.conditions import Conditions, unchanged
from epistrata.models.compilation.backend import once, tf


class Parameters(NamedTuple):
    """A batch of draws. Variants without ψ or ρ ignore their values."""

    a: ArrayLike  # [day, draw]
    psi: ArrayLike  # [draw, K]
    rho: ArrayLike  # [draw, K]
    gamma1: ArrayLike  # [draw]


class Events(NamedTuple):
    """Daily transitions [day, draw, K, J]."""

    infections: NDArray[np.int32]
    onsets: NDArray[np.int32]
    cases: NDArray[np.int32]


@tf.function(jit_compile=True, autograph=False)
def _start_day(
    model: hazards.Constants, today: Parameters, state: tf.Tensor, weekday: tf.Tensor, conditions: Conditions
) -> tuple[tf.Tensor, tf.Tensor]:
    """S, E and I [3, draw, K, J] as the day starts, and the probability of leaving each."""
    susceptible, exposed, infectious = tf.unstack(state)
    model = model._replace(
        age_contacts=conditions.age_contacts, deprivation_contacts=conditions.deprivation_contacts
    )
    chi = once(hazards.chi(model, today.psi, today.rho, conditions.slope_shift) * conditions.transmission)
    infection = hazards.infection_hazard(model, today.a, chi, infectious)
    removal = hazards.removal_hazard(model, today.gamma1, weekday)[:, None, None]
    chances = [once(hazards.probability(rate)) for rate in (infection, model.nu, removal)]
    chances = [tf.broadcast_to(chance, infectious.shape) for chance in chances]
    susceptible = tf.maximum(susceptible - conditions.removed, 0)
    return tf.stack([susceptible, exposed, infectious]), tf.stack(chances)


def simulate(
    model: hazards.Constants,
    parameters: Parameters,
    state: ArrayLike,
    weekday: ArrayLike,
    seed: int,
    conditions: Conditions | None = None,
    expected: bool = False,
) -> Events:
    """Run each draw from `state` ([4, K, J] or [draw, 4, K, J]) over the days of `weekday` (w).

    With `expected`, each day's transitions are their means, and are not whole numbers.
    """
    a, psi, rho, gamma1, weekdays = (np.asarray(value, np.float64) for value in (*parameters, weekday))
    days, draws = a.shape
    if conditions is None:
        conditions = unchanged(days, model.age_contacts, model.deprivation_contacts)
    start = np.broadcast_to(np.asarray(state, np.float64), (draws, 4, *model.population.shape))
    current = np.moveaxis(start, 1, 0)[:3]
    events = np.empty((3, days, *current.shape[1:]), np.float64 if expected else np.int32)
    seeds = np.random.default_rng(seed).integers(2**62, size=(days,))
    for day in range(days):
        today = Parameters(np.asarray(a[day]), psi, rho, gamma1)
        in_force = Conditions(*(field[day] for field in conditions if field is not None))
        if in_force.immunised is not None and in_force.immunised.any():
            susceptible = current[0] * (1 - in_force.immunised)
            if not expected:  # whole people, rounded at random
                uniform = np.random.default_rng(seeds[day]).random(susceptible.shape)
                susceptible = np.floor(susceptible + uniform)
            current = np.stack([susceptible, *current[1:]])
        counts, chances = _start_day(model, today, current, np.asarray(weekdays[day]), in_force)
        if expected:
            events[:, day] = counts * chances
        else:  # TensorFlow's own binomial kernel: XLA has none, and a rejection loop in XLA is far slower.
            events[:, day] = tf.random.stateless_binomial(
                counts.shape, seed_pair(seeds[day]), counts, chances
            )
        current = counts.numpy() - events[:, day]
        current[1:] += events[:2, day]
    return Events(*events)
