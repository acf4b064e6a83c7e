"""Moves at the end of the window, where people are infected but not yet reported."""

from typing import NamedTuple

from epistrata.models.chain_binomial import hazards
from epistrata.models.chain_binomial.problem import (
    Problem,
    State,
    binomial_kernel,
    coupling_slope,
    daily,
    infection_hazard,
    log_factorial,
    log_probability,
    metropolis,
    share,
    to_float,
    uniforms,
)
from epistrata.models.compilation.backend import once, tf

_STRATA_STREAM, _FIRST_STREAM = 7, 16


class Directions(NamedTuple):
    """Directions for random-walk Metropolis over the last W days, each scaled to a typical step."""

    a: tf.Tensor  # [direction, W]
    infected: tf.Tensor  # [direction, W + 1, L], zero in the first row
    infectious: tf.Tensor  # [direction, W + 1, L], zero in the first row


def refresh_last_day(problem: Problem, state: State, seed: tf.Tensor) -> tuple[State, tf.Tensor]:
    """Redraw the last day's S→E and E→I counts, which nothing observed depends on.

    Their full conditionals are binomial. XLA has no binomial sampler, so this is an independence sampler
    with a rounded logistic proposal.
    """
    totals = tf.stack([state.infected[-2:], state.infectious[-2:]], axis=1)
    source = tf.stack([problem.population - totals[0, 0], totals[0, 0] - totals[0, 1]])
    hazard = infection_hazard(problem, state, state.a[-1], totals[0, 1] - problem.removed[-2])
    hazard = tf.stack([hazard, tf.broadcast_to(problem.model.nu, hazard.shape)])
    chance = hazards.probability(hazard)
    mean = to_float(source) * chance
    scale = 0.6 * tf.sqrt(mean * (1 - chance)) + 0.1  # 0.55 would match the variance

    noise = uniforms(seed, 4, [2, *source.shape])
    proposed = tf.floor(mean + 0.5 + scale * tf.math.log(noise[0] / (1 - noise[0])))
    possible = (proposed >= 0) & (proposed <= to_float(source))
    counts = tf.stack([totals[1] - totals[0], tf.cast(tf.where(possible, proposed, 0), tf.int32)])
    distance = tf.abs(to_float(counts) - mean)
    near_edge, far_edge = (0.5 - distance) / scale, (0.5 + distance) / scale
    log_proposal = tf.math.log_sigmoid(near_edge) + tf.math.log_sigmoid(far_edge)
    log_weight = (
        binomial_kernel(counts, source - counts, hazard)
        - log_factorial(problem, counts)
        - log_factorial(problem, source - counts)
        - log_proposal
    )
    accepted = possible & metropolis(log_weight[1] - log_weight[0], noise[1])
    last = totals[0] + tf.where(accepted, counts[1], counts[0])
    infected = tf.concat([state.infected[:-1], last[:1]], axis=0)
    infectious = tf.concat([state.infectious[:-1], last[1:]], axis=0)
    return state._replace(infected=infected, infectious=infectious), share(accepted)


def _tail_density(
    problem: Problem, state: State, hazard: tf.Tensor, infected: tf.Tensor, infectious: tf.Tensor
) -> tf.Tensor:
    """The log likelihood [chain, L] of the last W days given h_SE, without terms that no shift changes."""
    days = hazard.shape[0]
    removed = problem.removed[-days - 1 :]
    infections, onsets = daily(infected), daily(infectious)
    exposed, ill = (infected - infectious)[:-1], (infectious - removed)[:-1]
    escapes, waiting, staying = problem.population - infected[1:], exposed - onsets, ill - daily(removed)
    removal = hazards.removal_hazard(problem.model, state.gamma1, problem.weekday[-days:, None])
    terms = (
        binomial_kernel(infections, escapes, hazard)
        - log_factorial(problem, infections)
        + to_float(onsets) * log_probability(problem.model.nu)
        - to_float(waiting) * problem.model.nu
        + log_factorial(problem, exposed)
        - log_factorial(problem, onsets)
        - log_factorial(problem, waiting)
        - to_float(staying) * removal[..., None]
        + log_factorial(problem, ill)
        - log_factorial(problem, staying)
    )
    possible = (infections >= 0) & (onsets >= 0) & (escapes >= 0) & (waiting >= 0) & (staying >= 0)
    by_stratum = tf.reduce_sum(tf.where(possible, terms, float("-inf")), axis=0)
    # The factorials of S cancel from one day to the next, except for the last.
    return by_stratum - log_factorial(problem, escapes[-1])


def _with_tail(state: State, infected: tf.Tensor, infectious: tf.Tensor) -> State:
    return state._replace(
        infected=tf.concat([state.infected[: -infected.shape[0]], infected], axis=0),
        infectious=tf.concat([state.infectious[: -infected.shape[0]], infectious], axis=0),
    )


def shift_strata(
    problem: Problem, state: State, lines: tf.Tensor, seed: tf.Tensor
) -> tuple[State, tf.Tensor, tf.Tensor]:
    """Shift each stratum's last W days in its own direction. Returns the state and two acceptance rates.

    `lines` [2, W + 1, L] is a typical step of the cumulative infections and onsets. Delayed acceptance: each
    stratum has a Metropolis test with the coupling linearised, and one more test corrects the error. The
    linearisation is midway between the present and proposed counts, so the reverse move has the same one.
    """
    rows, (chains, strata) = lines.shape[1], state.infected.shape[1:]
    noise = uniforms(seed, _STRATA_STREAM, [5, chains, strata])
    length = 0.6 + 0.8 * noise[0]
    sign = tf.where(noise[1] < 0.5, -1, 1)
    step = once(sign * tf.cast(tf.floor(length * lines[:, :, None] + noise[2]), tf.int32))
    a, removed = state.a[1 - rows :], problem.removed[-rows:]
    old = tf.stack([state.infected[-rows:], state.infectious[-rows:]])

    infected, infectious = tf.unstack(to_float(old) + to_float(step) / 2)
    ill = tf.maximum(infectious - to_float(removed), 0.5)[:-1]
    hazard = infection_hazard(problem, state, a, ill)
    infections, escapes = daily(infected), to_float(problem.population) - infected[1:]
    slope = coupling_slope(problem, state, a, ill, infections, escapes)
    before, after = (_tail_density(problem, state, hazard, *tf.unstack(at)) for at in (old, old + step))
    accepted = metropolis(after - before + tf.reduce_sum(slope * to_float(step[1, :-1]), axis=0), noise[3])
    new = once(old + tf.where(accepted, step, 0))

    def linearisation_error(totals: tf.Tensor) -> tf.Tensor:
        counts, ill = (daily(totals[0]), problem.population - totals[0, 1:]), (totals[1] - removed)[:-1]
        exact = binomial_kernel(*counts, infection_hazard(problem, state, a, ill))
        return exact - binomial_kernel(*counts, hazard) - slope * to_float(ill)

    error_by_stratum = tf.reduce_sum(linearisation_error(new) - linearisation_error(old), axis=0)
    corrected = metropolis(tf.reduce_sum(error_by_stratum, axis=-1), noise[4, :, 0])
    moved = _with_tail(state, *tf.unstack(tf.where(corrected[:, None], new, old)))
    return moved, share(accepted), share(corrected)


def shift_tail(
    problem: Problem, state: State, directions: Directions, alpha_sd: float, seed: tf.Tensor
) -> tuple[State, tf.Tensor]:
    """One random-walk Metropolis step in each direction. Returns the state and their acceptance rates.

    A step in the counts is rounded at random before it gets its sign, so the proposal is symmetric.
    """
    count, days = directions.a.shape
    chains, strata = state.infected.shape[1:]
    noise = uniforms(seed, _FIRST_STREAM, [count, chains, strata + 3])
    a_before = state.a[-days - 1]

    def step(
        index: tf.Tensor, tail: tuple[tf.Tensor, ...], density: tf.Tensor, rates: tf.Tensor
    ) -> tuple[tf.Tensor, tuple[tf.Tensor, ...], tf.Tensor, tf.Tensor]:
        # Pass 0 takes no step and only evaluates the current state, so the density is compiled just once.
        which = tf.maximum(index - 1, 0)
        draws = noise[which]
        sign = tf.where(draws[:, 0] < 0.5, -1, 1) * tf.minimum(index, 1)
        length = 0.6 + 0.8 * draws[:, 1]  # Steps near zero would be wasted.
        a = tail[0] + to_float(sign) * length * directions.a[which][:, None]
        totals = [
            total
            + sign[:, None]
            * tf.cast(tf.floor(length[:, None] * line[which][:, None] + draws[:, 3:]), tf.int32)
            for total, line in zip(tail[1:], directions[1:], strict=True)
        ]
        totals = [once(total) for total in totals]
        steps = daily(tf.concat([a_before[None], a], axis=0)) / alpha_sd
        hazard = infection_hazard(problem, state, a, (totals[1] - problem.removed[-days - 1 :])[:-1])
        proposed = tf.reduce_sum(_tail_density(problem, state, hazard, *totals), axis=-1)
        proposed -= tf.reduce_sum(steps**2, axis=0) / 2
        accepted = (index == 0) | metropolis(proposed - density, draws[:, 2])
        kept = [tf.where(accepted[:, None], new, old) for new, old in zip(totals, tail[1:], strict=True)]
        rates += share(accepted) * to_float(tf.range(count) == index - 1)
        tail = (tf.where(accepted, a, tail[0]), *kept)
        return index + 1, tail, tf.where(accepted, proposed, density), rates

    start = (state.a[-days:], state.infected[-days - 1 :], state.infectious[-days - 1 :])
    loop = (0, start, tf.zeros(chains, tf.float64), tf.zeros(count, tf.float64))
    _, (a, infected, infectious), _, rates = tf.while_loop(lambda index, *_: index <= count, step, loop)
    moved = state._replace(a=tf.concat([state.a[:-days], a], axis=0))
    return _with_tail(moved, infected, infectious), rates
