"""Model E's SEIR recursion and its adjoint, compiled by numba.

The flows are the expected values of those of models A–D. Strata lie on one axis of length L = K × J, and a
state is [3, L]: S, E and I. The hazard of infection is β[t] · χ · (C_age ⊗ C_dep)(w · I).

A fit sets β[t] through the reproduction number: given `log_r`, β[t] is the rate at which today's infectious
people would each infect R others, if as many were susceptible as in `reference`. So χ decides who is infected
and `log_r` how many, and the posterior is close to Gaussian.

numba vectorises a loop over the strata only if it writes to few arrays and its indices are unsigned.
A name `by_x` means the gradient with respect to x.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.models.compilation.compiled import compiled

Array = NDArray[np.float64]


class Transmission(NamedTuple):
    """What is fixed in the recursion."""

    age_contacts: Array  # [day, K, K]
    deprivation_contacts: Array  # [day, J, J]
    weights: Array  # [L]: w, the share of an age group's contacts that one infectious person takes up
    onset: float  # the daily probability of leaving E
    recovery: float  # and of leaving I


@compiled
def _mix(
    age_contacts: Array, group_contacts: Array, t: int, values: Array, out: Array, scratch: Array
) -> None:
    """out = (C_age ⊗ C_dep) values on day `t`, without the L × L matrix. An empty C_dep is all ones."""
    ages = age_contacts.shape[1]
    groups = len(values) // ages
    if group_contacts.shape[1] == 0:
        for k in range(ages):
            total = 0.0
            for j in range(groups):
                total += values[np.uint64(k * groups + j)]
            scratch[k] = total
        for k in range(ages):
            total = 0.0
            for other in range(ages):
                total += age_contacts[t, k, other] * scratch[other]
            for j in range(groups):
                out[np.uint64(k * groups + j)] = total
    else:
        for k in range(ages):
            for j in range(groups):
                total = 0.0
                for other in range(groups):
                    total += group_contacts[t, j, other] * values[np.uint64(k * groups + other)]
                scratch[np.uint64(k * groups + j)] = total
        for k in range(ages):
            for j in range(groups):
                total = 0.0
                for other in range(ages):
                    total += age_contacts[t, k, other] * scratch[np.uint64(other * groups + j)]
                out[np.uint64(k * groups + j)] = total


@compiled
def _odds(hazard: float) -> float:
    """exp(hazard) − 1, by four terms of its series. The probability of infection is odds / (1 + odds)."""
    return hazard * (1 + hazard * (1 / 2 + hazard * (1 / 6 + hazard / 24)))


@compiled
def run(
    model: Transmission,
    states: Array,
    chi: Array,
    knot: NDArray[np.int64],
    weight: Array,
    log_r: Array,
    reference: Array,
    pressure: Array,
) -> Array:
    """Fill `states` [draw, day + 1, 3, L] from its first day, and `pressure` [draw, day, L]. Returns β.

    χ on day t lies `weight[t]` of the way from `chi[draw, knot[t]]` to the next knot. If `reference`
    [draw, L] is empty, `log_r` [draw, day] is log β itself.
    """
    (draws, days), age_contacts, group_contacts = log_r.shape, model.age_contacts, model.deprivation_contacts
    size, beta = len(model.weights), np.empty((draws, days))
    weighted, exposure, infected, scratch = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for d in range(draws):
        for t in range(days):
            now, after, today = states[d, t], states[d, t + 1], pressure[d, t]
            low, high, share = chi[d, knot[t]], chi[d, knot[t] + 1], weight[t]
            for i in range(size):
                weighted[i] = model.weights[i] * now[2, i]
            _mix(age_contacts, group_contacts, t, weighted, today, scratch)
            for i in range(size):
                exposure[i] = (low[i] + share * (high[i] - low[i])) * today[i]
            rate = np.exp(log_r[d, t])
            if len(reference):
                infectious, infections = 0.0, 1e-300
                for i in range(size):
                    infectious += now[2, i]
                    infections += reference[d, i] * exposure[i]
                rate *= model.recovery * infectious / infections
            beta[d, t] = rate
            for i in range(size):
                odds = _odds(rate * exposure[i])
                infected[i] = now[0, i] * (odds / (1 + odds))
            for i in range(size):
                after[0, i] = now[0, i] - infected[i]
            for i in range(size):
                after[1, i] = now[1, i] * (1 - model.onset) + infected[i]
            for i in range(size):
                after[2, i] = now[2, i] * (1 - model.recovery) + model.onset * now[1, i]
    return beta


@compiled
def run_adjoint(
    model: Transmission,
    states: Array,
    chi: Array,
    knot: NDArray[np.int64],
    weight: Array,
    beta: Array,
    reference: Array,
    pressure: Array,
    by_exposed: Array,
) -> tuple[Array, Array, Array]:
    """Reverse-mode gradients with respect to the initial state, χ and `log_r`, given E's [draw, day, L].

    The matrices in `model` must be transposed.
    """
    (draws, days), age_contacts, group_contacts = beta.shape, model.age_contacts, model.deprivation_contacts
    size = len(model.weights)
    by_state, by_chi, by_log_r = np.zeros((draws, 3, size)), np.zeros(chi.shape), np.empty((draws, days))
    susceptibility, risk, slope, by_hazard = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    by_exposure, by_pressure, mixed, scratch = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for d in range(draws):
        by_s, by_e, by_i = by_state[d, 0], by_state[d, 1], by_state[d, 2]
        for t in range(days - 1, -1, -1):
            now, today, rate, share = states[d, t], pressure[d, t], beta[d, t], weight[t]
            low, high = chi[d, knot[t]], chi[d, knot[t] + 1]
            by_low, by_high = by_chi[d, knot[t]], by_chi[d, knot[t] + 1]
            by_rate, infectious, infections = 0.0, 0.0, 1e-300
            for i in range(size):
                susceptibility[i] = low[i] + share * (high[i] - low[i])
            for i in range(size):
                hazard = rate * susceptibility[i] * today[i]
                escape = 1 / (1 + _odds(hazard))
                risk[i] = 1 - escape
                slope[i] = (1 + hazard * (1 + hazard * (1 / 2 + hazard / 6))) * escape * escape
            for i in range(size):
                by_hazard[i] = (by_e[i] - by_s[i]) * now[0, i] * slope[i]
            for i in range(size):
                by_s[i] += (by_e[i] - by_s[i]) * risk[i]
            for i in range(size):
                exposure = susceptibility[i] * today[i]
                by_rate += by_hazard[i] * rate * exposure
                infectious += now[2, i]
                infections += reference[d, i] * exposure
            by_log_r[d, t] = by_rate
            for i in range(size):
                by_exposure[i] = by_hazard[i] * rate - by_rate / infections * reference[d, i]
                by_pressure[i] = by_exposure[i] * susceptibility[i]
            for i in range(size):
                by_low[i] += (1 - share) * by_exposure[i] * today[i]
                by_high[i] += share * by_exposure[i] * today[i]
            _mix(age_contacts, group_contacts, t, by_pressure, mixed, scratch)
            for i in range(size):
                by_e[i] += model.onset * (by_i[i] - by_e[i]) + by_exposed[d, t, i]
            for i in range(size):
                by_i[i] = by_i[i] * (1 - model.recovery) + model.weights[i] * mixed[i] + by_rate / infectious
    return by_state, by_chi, by_log_r


def mixing_by_day(matrices: Array) -> Array:
    """Contacts between deprivation groups [day, J, J], in the form that `_mix` takes."""
    if (matrices == 1).all():
        return np.empty((len(matrices), 0, 0))
    return np.array(matrices, np.float64, order="C")


def advance(
    model: Transmission, day: int, state: Array, chi: Array, log_r: Array, reference: Array | None = None
) -> tuple[Array, Array]:
    """The state [draw, 3, L] after one `day`, and β [draw]. Without a `reference`, `log_r` is log β."""
    today = model._replace(
        age_contacts=model.age_contacts[day : day + 1],
        deprivation_contacts=model.deprivation_contacts[day : day + 1],
    )
    states, both = np.stack([state, state], axis=1), np.stack([chi, chi], axis=1)
    reference = np.empty((0, 0)) if reference is None else np.ascontiguousarray(reference)
    pressure = np.empty((len(chi), 1, chi.shape[1]))
    beta = run(
        today, states, both, np.zeros(1, np.int64), np.zeros(1), log_r[:, None].copy(), reference, pressure
    )
    return states[:, 1], beta[:, 0]


def knots(days: int, spacing: float) -> NDArray[np.int64]:
    """The knots of a piecewise-linear path: the last day, every `spacing` days before it, and the first."""
    return np.append(0, np.arange(days - 1, spacing / 2, -spacing)[::-1].round()).astype(np.int64)


def interpolation(days: NDArray[np.int64], at: NDArray[np.int64]) -> Array:
    """[day, knot]: the weights of linear interpolation between the knots `at`."""
    return np.stack([np.interp(days, at, unit) for unit in np.eye(len(at))], axis=1)
