"""Hamiltonian Monte Carlo for the parameters given the latent counts, with reflection at the bounds.

ψ and ρ stay on [0, 1]: real data press them against its ends, and only ψ − mean ψ is identified, which
makes a ridge that is straight here and would be curved on the logit scale. The leapfrog steps use the
gradient of a Poisson approximation, and the Metropolis test uses the exact density.
"""

from typing import NamedTuple

from epistrata.config.model import Priors
from epistrata.models.chain_binomial import hazards
from epistrata.models.chain_binomial.density import log_prior
from epistrata.models.chain_binomial.problem import (
    Problem,
    State,
    binomial_kernel,
    daily,
    flat,
    infection_hazard,
    metropolis,
    on_grid,
    share,
    to_float,
    uniforms,
)
from epistrata.models.compilation.backend import once, tf


class Metric(NamedTuple):
    """The inverse mass matrix, as a square root, and the leapfrog integrator's settings."""

    a: tf.Tensor  # [T, T]: a square root of the covariance
    others: tf.Tensor  # [2K + 1]: standard deviations of ψ, ρ and γ1
    step_size: tf.Tensor
    steps: tf.Tensor


class Sums(NamedTuple):
    """The sufficient statistics of the Poisson approximation."""

    infections_by_day: tf.Tensor  # [T, chain]
    infections_by_stratum: tf.Tensor  # [chain, L]
    expected: tf.Tensor  # [T, chain, L]: infections if a were 0 and χ were 1
    cases: tf.Tensor  # [T, 1]
    staying: tf.Tensor  # [T, chain]: infectives not removed


def pack(state: State) -> tf.Tensor:
    """ψ, ρ and γ1 side by side, [chain, 2K + 1]."""
    return tf.concat([state.psi, state.rho, state.gamma1[:, None]], axis=1)


def unpack(others: tf.Tensor) -> dict[str, tf.Tensor]:
    ages = others.shape[-1] // 2
    return {"psi": others[..., :ages], "rho": others[..., ages:-1], "gamma1": others[..., -1]}


def summarise(problem: Problem, state: State) -> Sums:
    infections = to_float(daily(state.infected))
    ill = to_float((state.infectious - problem.removed)[:-1])
    unit = flat(hazards.infection_hazard(problem.model, tf.zeros_like(state.a), 1, on_grid(problem, ill)))
    cases = tf.reduce_sum(to_float(daily(problem.removed)), axis=-1)
    return Sums(
        tf.reduce_sum(infections, axis=-1),
        to_float(state.infected[-1] - state.infected[0]),
        # log(1 − exp(−h)) is log h − h / 2 to second order.
        unit * (to_float(problem.population - state.infected[1:]) + infections / 2),
        cases,
        tf.reduce_sum(ill, axis=-1) - cases,
    )


def _removal_and_prior(
    problem: Problem, priors: Priors, sums: Sums, a: tf.Tensor, others: tf.Tensor
) -> tf.Tensor:
    named = unpack(others)
    removal = hazards.removal_hazard(problem.model, named["gamma1"], problem.weekday[:, None])
    log_likelihood = tf.reduce_sum(binomial_kernel(sums.cases, sums.staying, removal), axis=0)
    return log_likelihood + log_prior(priors, a, **named)


def approximate_density(
    problem: Problem, priors: Priors, sums: Sums, a: tf.Tensor, others: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
    """The log density [chain] with Poisson infections, and its gradients in `a` and `others`."""
    with tf.GradientTape() as tape:
        tape.watch([a, others])
        named = unpack(others)
        chi = flat(hazards.chi(problem.model, named["psi"], named["rho"]))
        by_day = sums.infections_by_day * a - tf.exp(a) * tf.reduce_sum(sums.expected * chi, axis=-1)
        density = (
            tf.reduce_sum(by_day, axis=0)
            + tf.reduce_sum(sums.infections_by_stratum * tf.math.log(chi), axis=-1)
            + _removal_and_prior(problem, priors, sums, a, others)
        )
    by_a, by_others = tape.gradient(density, [a, others])
    return density, by_a, by_others


def _reflect_at_bounds(others: tf.Tensor, momentum: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Reflect ψ and ρ back into [0, 1], and reverse the momentum at each reflection."""
    bounded = tf.range(others.shape[1]) < others.shape[1] - 1
    phase = others - 2 * tf.floor(others / 2)
    folded = tf.where(bounded, tf.minimum(phase, 2 - phase), others)
    return folded, tf.where(bounded & (phase > 1), -momentum, momentum)


def shift_psi(priors: Priors, state: State, seed: tf.Tensor) -> State:
    """Add the same amount to every ψ, which changes neither χ nor the likelihood.

    The amount is uniform over those that keep all ψ within [0, 1]. Under the uniform prior this is a Gibbs
    step, and under another it has a Metropolis test on the prior alone.
    """
    noise = uniforms(seed, 6, [2, state.psi.shape[0]])
    lowest, highest = -tf.reduce_min(state.psi, axis=1), 1 - tf.reduce_max(state.psi, axis=1)
    proposed = state.psi + (lowest + noise[0] * (highest - lowest))[:, None]
    old, new = (log_prior(priors, state.a, psi, state.rho, state.gamma1) for psi in (state.psi, proposed))
    return state._replace(psi=tf.where(metropolis(new - old, noise[1])[:, None], proposed, state.psi))


def move_parameters(
    problem: Problem, priors: Priors, state: State, metric: Metric, seed: tf.Tensor
) -> tuple[State, tf.Tensor, tf.Tensor]:
    """One HMC trajectory. Returns the state, its h_SE and the acceptance rate."""
    sums, others = summarise(problem, state), pack(state)
    days, chains = state.a.shape
    noise = uniforms(seed, 5, [2, chains, days + others.shape[1] + 1])
    # The initial momentum, by the Box–Muller transform.
    normal = tf.sqrt(-2 * tf.math.log1p(-noise[0, :, 1:])) * tf.cos(6.283185307179586 * noise[1, :, 1:])
    size = metric.step_size * (0.7 + 0.6 * noise[0, :, 0])  # Jitter breaks periodic orbits.

    def leapfrog(
        index: tf.Tensor, a: tf.Tensor, others: tf.Tensor, momentum: tf.Tensor
    ) -> tuple[tf.Tensor, ...]:
        # A momentum step and then a position step. The first and last momentum steps are halved.
        last = index == metric.steps
        _, by_a, by_others = approximate_density(problem, priors, sums, a, others)
        force = tf.concat([tf.matmul(by_a, metric.a, transpose_a=True), by_others * metric.others], axis=1)
        momentum += size[:, None] * force / (1 + to_float((index == 0) | last))
        drift = size[:, None] * momentum * to_float(~last)
        others, reflected = _reflect_at_bounds(others + drift[:, days:] * metric.others, momentum[:, days:])
        a += tf.matmul(metric.a, drift[:, :days], transpose_b=True)
        return index + 1, a, others, tf.concat([momentum[:, :days], reflected], axis=1)

    _, a, moved, momentum = tf.while_loop(
        lambda index, *_: index <= metric.steps, leapfrog, (0, state.a, others, normal)
    )

    a, moved = once(a), once(moved)
    ill = (state.infectious - problem.removed)[:-1]
    infections, escapes = daily(state.infected), problem.population - state.infected[1:]

    def exact(a: tf.Tensor, others: tf.Tensor, momentum: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        hazard = infection_hazard(problem, state._replace(**unpack(others)), a, ill)
        density = tf.reduce_sum(tf.reduce_sum(binomial_kernel(infections, escapes, hazard), axis=0), axis=-1)
        density += _removal_and_prior(problem, priors, sums, a, others)
        return density - tf.reduce_sum(momentum**2, axis=1) / 2, hazard

    (old, old_hazard), (new, new_hazard) = exact(state.a, others, normal), exact(a, moved, momentum)
    accepted = metropolis(new - old, noise[1, :, 0])
    kept = unpack(tf.where(accepted[:, None], moved, others))
    hazard = tf.where(accepted[:, None], new_hazard, old_hazard)
    return state._replace(a=tf.where(accepted, a, state.a), **kept), hazard, share(accepted)
