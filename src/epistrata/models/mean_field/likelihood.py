"""Model E's log likelihood as a function of its parameter vector, with the gradient.

A name `by_x` means the gradient with respect to x.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epistrata.core.dataset import Dataset
from epistrata.models.mean_field import dynamics
from epistrata.models.mean_field.background import HIGHEST_ATTACK_RATE, Background, NaturalHistory
from epistrata.models.mean_field.design import Array, Design, Effects
from epistrata.models.mean_field.observation import Delay, Observation

# The unreported infections per case are their prior median times softplus(1 + 1.5 z) / softplus(1), for a
# standard normal z. So they lie between 0.17 and 2.7 times the median with probability 90%.
# A soft cap then lowers them, so that the window's cases cannot imply more than the highest attack rate.
UNREPORTED_CENTRE, UNREPORTED_SPREAD = 1.0, 1.5
# Far below any noise that the prior allows. With less, rounding would swamp the density.
LEAST_NOISE = 1e-4
_BATCH_CELLS = 30_000  # draws × days × strata


class Evaluation(NamedTuple):
    value: Array  # [chain]
    gradient: Array  # [chain, size]


class Trajectory(NamedTuple):
    """A batch of draws run over the window. Strata are [K, J], or flat where marked L."""

    effects: Effects
    shares: Array  # [draw, knot, K, J]: χ × n, as shares of each age group
    log_normaliser: Array  # [draw, knot, K]: makes χ's mean over an age group's people its age effect
    chi: Array  # [draw, knot, L]
    initial_shares: Array  # [draw, K, J]
    infections_per_case: Array  # [draw, K]
    by_unreported: Array  # [draw, K]: d log `infections_per_case` / d `effects.unreported`
    reference: Array  # [draw, L]: those not immune at the start
    states: Array  # [draw, day + 1, 3, L]
    pressure: Array  # [draw, day, L]
    beta: Array  # [draw, day]
    reported: Array  # [draw, day, K]: the probability of being reported
    daily: Array  # [draw, day, K, J]: expected cases
    waiting: Array  # [draw, L]: people still in the reporting delay after the last day
    noise: Array  # [draw, 3]: coefficients of variation


def transmission(data: Dataset, history: NaturalHistory, contact_factor: Array) -> dynamics.Transmission:
    """Proportionate mixing: within an age group, contacts are shared in proportion to population."""
    group_contacts = np.tile(data.deprivation_mixing, (len(contact_factor), 1, 1))
    weights = np.repeat(1 / data.population.sum(axis=1), data.population.shape[1])
    rates = 1 / history.latent_days, 1 / history.infectious_days
    return dynamics.Transmission(
        data.contacts * contact_factor, dynamics.mixing_by_day(group_contacts), weights, *rates
    )


def _first_rate(window: Dataset, background: Background) -> Array:
    """Rough daily cases by age at the start of the window."""
    cases = window.daily_cases().sum(axis=2) / np.exp(background.reporting[: len(window.dates)])
    cases = cases[~np.isnan(cases[:, 0])]
    age_totals = cases[:14].sum(axis=0) + 1
    return age_totals / age_totals.sum() * (cases[:7].sum() + 1) / len(cases[:7])


class Likelihood:
    def __init__(self, window: Dataset, design: Design):
        days, people = len(window.dates), window.population
        history, background = design.history, design.background
        self.window, self.design, self.history = window, design, history
        self.model = transmission(window, history, background.contact_factor[:days])
        self._transposed = self.model._replace(
            age_contacts=self.model.age_contacts.swapaxes(1, 2).copy(),
            deprivation_contacts=self.model.deprivation_contacts.swapaxes(1, 2).copy(),
        )
        self.delay = Delay(self.model.onset, 1 / history.delay_days)
        self.observation = Observation(window.span)
        self.cases = window.cases[self.observation.last].astype(np.float64)
        self.known = (
            window.cases_of_known("group")[self.observation.last].astype(np.float64),
            window.cases_of_known("age")[self.observation.last].sum(axis=2, dtype=np.float64),
        )
        knots = self.design.knots
        self.knot = np.minimum(np.searchsorted(knots, np.arange(days), side="right") - 1, len(knots) - 2)
        self.weight = (np.arange(days) - knots[self.knot]) / np.diff(knots)[self.knot]
        self._people_shares = people / people.sum(axis=1, keepdims=True)
        self.susceptible = people * (1 - history.immune_share[:, None])
        self.first_rate = _first_rate(window, background)
        self.crowding = window.cases.sum(axis=(0, 2)) / self.susceptible.sum(axis=1) / HIGHEST_ATTACK_RATE
        self._floor = np.maximum(design.priors.least_noise * np.array([0, 1, 1]), LEAST_NOISE)

    def infections_per_case(self, z: Array) -> tuple[Array, Array]:
        """[draw, K], and the derivative of its logarithm with respect to `z`."""
        argument = UNREPORTED_CENTRE + UNREPORTED_SPREAD * z
        softplus = np.logaddexp(0, argument)
        unreported = (1 / self.history.reported_share - 1) * softplus / np.logaddexp(0, UNREPORTED_CENTRE)
        soft_cap = 1 + (unreported * self.crowding) ** 4
        unreported /= soft_cap**0.25
        derivative = unreported / soft_cap * UNREPORTED_SPREAD * expit(argument) / softplus
        return 1 + unreported, derivative / (1 + unreported)

    def run(self, vectors: Array) -> Trajectory:
        effects, history, draws = self.design.effects(vectors), self.history, len(vectors)
        within_age = (
            effects.slope[..., None] * self.design.gradient
            + effects.group_effect[:, :, None]
            + effects.stratum_effect[:, None]
        )
        shares = np.exp(within_age) * self._people_shares
        normaliser = shares.sum(axis=3, keepdims=True)
        shares /= normaliser
        chi = shares / self._people_shares * np.exp(effects.age_effect)[..., None]
        chi = chi.reshape(draws, -1, self.susceptible.size)

        initial_shares = shares[:, 0] * np.exp(effects.initial_group)[:, None]
        initial_shares /= initial_shares.sum(axis=2, keepdims=True)
        per_case, by_unreported = self.infections_per_case(effects.unreported)
        # The odds of being in E or I are the daily infections per susceptible person, times the days there.
        daily_infections = self.first_rate * per_case * np.exp(effects.initial_age)
        rate = daily_infections[..., None] * initial_shares / self.susceptible
        odds_exposed = rate * history.latent_days * np.exp(effects.exposed)[..., None]
        odds = np.stack([np.ones_like(rate), odds_exposed, rate * history.infectious_days], axis=1)
        states = np.empty((draws, len(self.knot) + 1, 3, self.susceptible.size))
        states[:, 0] = (self.susceptible * odds / odds.sum(axis=1, keepdims=True)).reshape(draws, 3, -1)

        reference, pressure = np.tile(self.susceptible.ravel(), (draws, 1)), np.empty_like(states[:, 1:, 0])
        log_r = np.ascontiguousarray(effects.log_r)
        beta = dynamics.run(self.model, states, chi, self.knot, self.weight, log_r, reference, pressure)
        reported = np.exp(effects.reporting) / per_case[:, None]
        daily, waiting = self.delay.expected(states, self.first_waiting(states[:, 0]), reported)
        # Keep each coefficient of variation below one, or even a poor fit to the totals would cost little.
        noise = np.sqrt(expit(2 * (np.log(self.design.priors.noise) + effects.noise)) + self._floor**2)
        return Trajectory(
            effects,
            shares,
            np.log(normaliser[..., 0]),
            chi,
            initial_shares,
            per_case,
            by_unreported,
            reference,
            states,
            pressure,
            beta,
            reported,
            daily,
            waiting,
            noise,
        )

    def first_waiting(self, initial: Array) -> Array:
        return initial[:, 2] * (self.history.delay_days / self.history.infectious_days)

    def batches(self, vectors: Array) -> list[Array]:
        """The draws, in batches whose trajectories fit the processor's cache."""
        size = max(_BATCH_CELLS // self.window.cases.size, 1)
        return [vectors[first : first + size] for first in range(0, len(vectors), size)]

    def value(self, vectors: Array) -> Array:
        values = [
            self.observation.log_density(path.daily, self.cases, path.noise, True, False, self.known)[0]
            for path in map(self.run, self.batches(vectors))
        ]
        return np.concatenate(values)

    def __call__(self, vectors: Array, with_value: bool = True) -> Evaluation:
        parts = [self._evaluate(batch, with_value) for batch in self.batches(vectors)]
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    def _evaluate(self, vectors: Array, with_value: bool) -> Evaluation:
        """Reverse-mode differentiation: the gradient comes from taking the steps of `run` backwards."""
        path = self.run(vectors)
        value, by_daily, by_noise = self.observation.log_density(
            path.daily, self.cases, path.noise, with_value, known=self.known
        )
        by_exposed, by_waiting, by_reporting = self.delay.adjoint(by_daily, path.daily, path.reported)
        by_initial, by_chi, by_log_r = dynamics.run_adjoint(
            self._transposed,
            path.states,
            path.chi,
            self.knot,
            self.weight,
            path.beta,
            path.reference,
            path.pressure,
            by_exposed,
        )
        by_initial[:, 2] += by_waiting * (self.history.delay_days / self.history.infectious_days)
        initial = path.states[:, 0]
        average = (by_initial * initial).sum(axis=1, keepdims=True) / path.reference[:, None]
        by_log_odds = (initial * (by_initial - average)).reshape(len(vectors), 3, *self.susceptible.shape)
        by_rate = by_log_odds[:, 1] + by_log_odds[:, 2]
        by_initial_age = by_rate.sum(axis=2)
        by_initial_shares = by_rate - by_initial_age[..., None] * path.initial_shares

        by_log_chi = (by_chi * path.chi).reshape(path.shares.shape)
        by_age_effect = by_log_chi.sum(axis=3)
        by_within_age = by_log_chi - by_age_effect[..., None] * path.shares
        by_within_age[:, 0] += by_initial_shares
        variance = path.noise**2 - self._floor**2
        gradients = {
            "log_r": by_log_r,
            "age_effect": by_age_effect,
            "slope": by_within_age @ self.design.gradient,
            "group_effect": by_within_age.sum(axis=2),
            "stratum_effect": by_within_age.sum(axis=1),
            "reporting": by_reporting,
            "initial_age": by_initial_age,
            "exposed": by_log_odds[:, 1].sum(axis=2),
            "initial_group": by_initial_shares.sum(axis=1),
            "unreported": ((by_initial_age - by_reporting.sum(axis=1)) * path.by_unreported).sum(axis=1),
            "noise": by_noise * variance * (1 - variance) / path.noise**2,
        }
        return Evaluation(value, self.design.pull_back(gradients))
