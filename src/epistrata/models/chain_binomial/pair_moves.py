"""Metropolis-within-Gibbs updates of the latent event counts, two neighbouring days at a time.

Moving events between days t and t + 1 changes the state on day t + 1 alone. So the pairs that start on even
days are conditionally independent, as are those that start on odd days, and each set is updated at once.
"""

from collections.abc import Callable
from typing import NamedTuple

from epistrata.models.chain_binomial import hazards
from epistrata.models.chain_binomial.problem import (
    Problem,
    State,
    binomial_kernel,
    coupling_slope,
    infection_hazard,
    log_factorial,
    log_probability,
    metropolis,
    to_float,
    uniforms,
)
from epistrata.models.compilation.backend import once, tf

# Clips the log odds used to find a mode. The mode only guides proposals, so the sampler stays exact.
_LARGEST_LOG_ODDS = 50.0

# While `settling`, a reflection is shortened by this share of the distance to the mode, and the log ratio of
# the second delayed-acceptance test is multiplied by this weight.
_SETTLING_SHORTFALL, _SETTLING_WEIGHT = 0.25, 0.03


class ProposalSettings(NamedTuple):
    """Which proposal a sweep over the latent counts uses."""

    walk: tf.Tensor  # whether to propose by a random walk in place of a reflection
    # Reflection about the mode (over-relaxation) keeps a count's distance from it, so a poor start is slow to
    # fade. While `settling`, in early warm-up, proposals are pulled toward the mode, which is not exact.
    settling: tf.Tensor
    # [T]: day t's typical share of the onsets on days t and t + 1, at which the coupling is linearised.
    onset_share: tf.Tensor


class _Pairs:
    """The pairs of days (t, t + 1) with t of one parity, which may be a tensor."""

    def __init__(self, days: int, parity: tf.Tensor):
        self.days, self.parity = days, parity
        self.first = parity + 2 * tf.range(days // 2)

    def take(self, array: tf.Tensor, offset: int) -> tf.Tensor:
        """Row t + offset for each pair."""
        return tf.gather(array, tf.minimum(self.first + offset, array.shape[0] - 1))

    def share(self, accepted: tf.Tensor) -> tf.Tensor:
        """The acceptance rate, without a last pair that overhangs the window."""
        is_inside = to_float(self.first + 1 < self.days)
        by_pair = tf.reduce_mean(to_float(tf.reshape(accepted, [self.days // 2, -1])), axis=1)
        return tf.math.divide_no_nan(tf.reduce_sum(by_pair * is_inside), tf.reduce_sum(is_inside))

    def add(self, running_total: tf.Tensor, change: tf.Tensor) -> tf.Tensor:
        """Add each pair's `change` to row t + 1."""
        row = tf.range(self.days + 1)
        middle = ((row - self.parity) % 2 == 1) & (row > 0) & (row < self.days)
        pair = tf.clip_by_value((row - 1 - self.parity) // 2, 0, self.days // 2 - 1)
        return running_total + tf.where(middle[:, None, None], tf.gather(once(change), pair), 0)


def _update(
    count: tf.Tensor,
    total: tf.Tensor,
    bounds: tuple[tf.Tensor, tf.Tensor],
    mode: tf.Tensor,
    log_density: Callable[[tf.Tensor], tf.Tensor],
    manner: ProposalSettings,
    noise: tf.Tensor,
) -> tuple[tf.Tensor, tf.Tensor]:
    """A Metropolis step on the first day's `count` of a pair's `total`: the change, and whether accepted.

    Both proposals are symmetric, because `mode` and `total` do not depend on `count`.
    """
    shortfall = to_float(manner.settling) * _SETTLING_SHORTFALL * (mode - to_float(count))
    reflected = tf.cast(tf.floor(2 * mode - shortfall - 0.5 + 2 * noise[0]), tf.int32) - count
    step = (2 * noise[0] - 1) * tf.sqrt(to_float(total))
    walked = count + tf.where(step < 0, -1, 1) * (1 + tf.cast(tf.abs(step), tf.int32))
    proposed = once(tf.where(manner.walk, walked, reflected))
    possible = (proposed >= bounds[0]) & (proposed <= bounds[1])
    accepted = once(possible & metropolis(log_density(proposed) - log_density(count), noise[1]))
    return tf.where(accepted, proposed - count, 0), accepted


def _odds(log_odds: tf.Tensor) -> tf.Tensor:
    return tf.exp(tf.clip_by_value(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))


def move_infections(
    problem: Problem,
    state: State,
    hazard: tf.Tensor,
    parity: tf.Tensor,
    manner: ProposalSettings,
    seed: tf.Tensor,
) -> tuple[State, tf.Tensor]:
    """Move S→E events within each pair of days, given h_SE. Returns the state and the acceptance rate."""
    pairs = _Pairs(hazard.shape[0], parity)
    before = pairs.take(state.infected, 0)
    count, total = (pairs.take(state.infected, offset) - before for offset in (1, 2))
    waiting = before - pairs.take(state.infectious, 1)  # in E before day t, and still there after it
    needed = pairs.take(state.infectious, 2) - before  # to supply the onsets of day t + 1
    today, tomorrow = pairs.take(hazard, 0), pairs.take(hazard, 1)
    log_odds = log_probability(today) - log_probability(tomorrow) + today - problem.model.nu

    def log_density(x: tf.Tensor) -> tf.Tensor:
        return (
            to_float(x) * log_odds
            + log_factorial(problem, waiting + x)
            - log_factorial(problem, x - needed)
            - log_factorial(problem, x)
            - log_factorial(problem, total - x)
        )

    # With d log(x!) / dx ≈ log(x + ½), the slope is zero at the root of a quadratic in x + ½.
    odds, n, e = _odds(log_odds), to_float(total) + 1, to_float(waiting)
    linear = to_float(needed) + odds * (n - e)
    mode = (linear + tf.sqrt(linear**2 + 4 * (1 + odds) * odds * n * e)) / (2 * (1 + odds)) - 0.5

    noise = uniforms(seed, parity, [2, *count.shape])
    change, accepted = _update(count, total, (tf.maximum(needed, 0), total), mode, log_density, manner, noise)
    return state._replace(infected=pairs.add(state.infected, change)), pairs.share(accepted)


def move_onsets(
    problem: Problem,
    state: State,
    hazard: tf.Tensor,
    parity: tf.Tensor,
    manner: ProposalSettings,
    seed: tf.Tensor,
) -> tuple[State, tf.Tensor, tf.Tensor]:
    """Move E→I events within each pair of days. Returns the state and both stages' acceptance rates.

    An onset changes I on day t + 1, and so every stratum's hazard. Delayed acceptance: each stratum first has
    a Metropolis test with that coupling linearised, and a second test for each day corrects the linearisation
    error. `hazard` must be the state's h_SE on the days t + 1.
    """
    pairs = _Pairs(hazard.shape[0], parity)
    before = pairs.take(state.infectious, 0)
    count, total = (pairs.take(state.infectious, offset) - before for offset in (1, 2))
    exposed, next_exposed = (pairs.take(state.infected, offset) - before for offset in (0, 1))
    infectious, staying = (before - pairs.take(problem.removed, offset) for offset in (1, 2))
    lowest, highest = tf.maximum(-staying, 0), tf.minimum(total, exposed)
    typical = to_float(total) * pairs.take(manner.onset_share, 0)[:, None, None]
    middle = tf.clip_by_value(typical, to_float(lowest), to_float(highest))

    a, infected = pairs.take(state.a, 1), pairs.take(state.infected, 2)
    events, escapes = infected - pairs.take(state.infected, 1), problem.population - infected
    slope = coupling_slope(problem, state, a, tf.maximum(to_float(infectious) + middle, 0.5), events, escapes)
    removal = hazards.removal_hazard(problem.model, state.gamma1, pairs.take(problem.weekday, 1)[:, None])
    log_odds = problem.model.nu - removal[..., None] + slope

    def log_density(y: tf.Tensor) -> tf.Tensor:
        return (
            to_float(y) * log_odds
            + log_factorial(problem, next_exposed - y)
            - log_factorial(problem, exposed - y)
            + log_factorial(problem, infectious + y)
            - log_factorial(problem, staying + y)
            - log_factorial(problem, y)
            - log_factorial(problem, total - y)
        )

    mode, odds = middle, _odds(log_odds)
    for _ in range(2):  # Newton steps, with log q ≈ 2 (q − 1) / (q + 1), which also bounds them
        rising = [to_float(rest) + mode + 0.5 for rest in (0, staying, infectious)]
        falling = [to_float(rest) - mode + 0.5 for rest in (total, exposed, next_exposed)]
        up, down = odds * falling[0] * falling[1] * rising[2], rising[0] * rising[1] * falling[2]
        curvature = sum(1 / terms[0] + 1 / terms[1] - 1 / terms[2] for terms in (rising, falling))
        mode = tf.clip_by_value(
            mode + 2 * (up - down) / ((up + down) * curvature), to_float(lowest), to_float(highest)
        )

    noise = uniforms(seed, 2 + parity, [2, *count.shape[:2], count.shape[2] + 1])
    change, accepted = _update(count, total, (lowest, highest), mode, log_density, manner, noise[..., 1:])

    new_hazard = infection_hazard(problem, state, a, infectious + count + change)
    linearisation_error = (
        binomial_kernel(events, escapes, new_hazard)
        - binomial_kernel(events, escapes, pairs.take(hazard, 1))
        - slope * to_float(change)
    )
    weight = 1 - to_float(manner.settling) * (1 - _SETTLING_WEIGHT)
    corrected = metropolis(weight * tf.reduce_sum(linearisation_error, axis=-1), noise[0, ..., 0])
    moved = pairs.add(state.infectious, tf.where(corrected[..., None], change, 0))
    return state._replace(infectious=moved), pairs.share(accepted), pairs.share(corrected)
