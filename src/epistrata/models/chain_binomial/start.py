"""Overdispersed initial values, with positive posterior density for any cases that the model can produce."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from epistrata.config.model import ModelConfig
from epistrata.models.chain_binomial.problem import Problem, State, infection_hazard
from epistrata.models.compilation.backend import tf

# The standard deviation of the noise added to the starting log E and log I: several posterior standard
# deviations for England's totals, and about one for a town's.
_DISPERSION = 0.1


def starting_state(
    problem: Problem, initial: NDArray[np.int64], config: ModelConfig, chains: int, rng: np.random.Generator
) -> State:
    """Counts that follow the smoothed cases, with E and I scaled at random, and random ψ and ρ."""
    removed, population = problem.removed.numpy(), problem.population.numpy()
    days, (ages, groups) = len(removed) - 1, initial.shape[1:]
    exposed, ill = initial[1].ravel(), initial[2].ravel()
    cases = uniform_filter1d(np.diff(removed, axis=0).astype(float), 7, axis=0, mode="reflect")
    row = np.arange(days + 1)

    def occupancy(first: NDArray[np.int64], hazard: float, lag: int) -> NDArray[np.float64]:
        """The compartment size implied by the cases `lag` days later, blended from `first` over a week."""
        log_noise = rng.normal(size=(chains, 1, 1)) + rng.normal(size=(chains, ages, groups))
        level = cases[np.minimum(row + lag, days - 1)] / -math.expm1(-hazard)
        weight = np.minimum(row / 7, 1)[:, None, None]
        return (1 - weight) * first + weight * level * np.exp(_DISPERSION * log_noise.reshape(chains, -1))

    def running_total(wanted: NDArray[np.float64], outflow: NDArray[np.int64]) -> NDArray[np.int64]:
        """Round `wanted`, and make it non-decreasing, at least the next day's `outflow` and at most n."""
        total = np.maximum(np.round(wanted).astype(np.int64), outflow[np.minimum(row + 1, days)])
        return np.minimum(np.maximum.accumulate(total, axis=0), population)

    smooth = np.cumulative_sum(cases, axis=0, include_initial=True)
    wanted = smooth + occupancy(ill, math.exp(config.gamma0), 0)
    infectious = running_total(wanted, removed)
    infectious[1] = np.minimum(infectious[1], ill + exposed)
    infected = running_total(wanted + occupancy(exposed, config.nu, round(1 / config.nu)), infectious)
    infected[0] = ill + exposed

    def state(infected: NDArray[np.int64], infectious: NDArray[np.int64]) -> State:
        parameters = np.zeros((days, chains)), psi, rho, np.zeros(chains)
        return State(*map(tf.constant, (*parameters, infected.astype(np.int32), infectious.astype(np.int32))))

    psi, rho = rng.uniform(0.1, 0.9, (2, chains, ages))
    # Infections on a day with zero hazard are impossible, so move them earlier: on the first day every
    # stratum has an infective. A stratum without contacts gets no infections beyond its initial ones.
    draft = state(infected, infectious)
    isolated = infection_hazard(problem, draft, draft.a[0], np.ones_like(infected[0])).numpy() == 0
    infected = np.where(isolated, infected[0], infected)
    infectious = np.minimum(infectious, infected)
    has_no_hazard = infection_hazard(problem, draft, draft.a, (infectious - removed)[:-1]).numpy() == 0
    for day in range(days - 1, 0, -1):
        infected[day] = np.where(has_no_hazard[day], infected[day + 1], infected[day])
    return state(infected, infectious)
