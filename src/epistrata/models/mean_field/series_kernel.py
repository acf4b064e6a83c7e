"""Model E's posterior density for a single series, and Hamiltonian Monte Carlo on it, compiled whole.

With one stratum, the general sampler spends nearly all its time in Python. This is the same model with the
mixing cancelled out, in the same coordinates: see whitening.py, bend.py and shear.py. A test checks its
density against that of likelihood.py. It is one file because compiled functions must not call across files.
A name `by_x` means the gradient with respect to x.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.models.compilation.compiled import compiled

Array = NDArray[np.float64]
Integers = NDArray[np.int64]


class SeriesModel(NamedTuple):
    """What is fixed in the model. The parameter vector starts with the walk of log R."""

    counts: Array  # [report]
    first_day: Integers  # [report]
    last_day: Integers
    knot: Integers  # [day]: log R lies `weight` of the way from this knot to the next
    weight: Array
    known_log_r: Array  # [day]
    known_reporting: Array  # [day]
    # The parameters' effects on each day's log reporting, as the entries of a sparse matrix.
    reporting_day: Integers
    reporting_entry: Integers
    reporting_size: Array
    steps: Array  # [knot]: what each entry of the walk is multiplied by
    prior_sd: Array  # [entry], at the prior median of the walk's scale
    scale_spread: float
    initial_entry: int
    exposed_entry: int
    noise_entry: int
    unreported_entry: int  # −1 if every infection is reported
    log_noise: float  # the prior median of the coefficient of variation
    least_noise: float
    floor: float  # added to each expected count
    susceptible: float
    first_rate: float
    latent_days: float
    infectious_days: float
    delay_days: float
    # The infections per case are 1 + u / (1 + (u · crowding)⁴)^¼, where u = unreported · softplus(centre +
    # spread · z).
    unreported: float
    unreported_centre: float
    unreported_spread: float
    crowding: float


class Coordinates(NamedTuple):
    """The map from the sampler's position to the parameters. A position ends with the walk's log scale."""

    root: Array  # [entry, axis]. Its first rows give log R at the knots, and not the walk's steps.
    shares: Array  # [axis]: of each axis's precision that comes from the walk's prior
    linear: Array  # [axis]
    centre: float  # the log scale at which `root` was found
    around: Array  # [knot]: the path of log R around which the walk is bent
    curvature: float
    reach: float
    attack: Array  # [knot]: the cases so far, over the susceptible
    # The tangent, in the parameter of unreported infections, to subtract from the compensation for depletion.
    intercepts: Array
    slopes: Array
    least_left: float  # the lowest share of susceptible people that the compensation allows for


@compiled
def _digamma(x: float) -> float:
    """Accurate to 1e-4 for x ≥ 1, which is enough for the gradients of HMC. numba cannot cache a call to
    SciPy's."""
    far = x + 1.5
    return math.log(far) + 1 / (24 * far * far) - 1 / x - 1 / (x + 1)


@compiled
def _infections_per_case(series: SeriesModel, z: float) -> tuple[float, float]:
    """The infections per reported case, and their derivative with respect to `z`."""
    argument = series.unreported_centre + series.unreported_spread * z
    softplus = max(argument, 0.0) + math.log1p(math.exp(-abs(argument)))
    soft_cap = 1 + (series.unreported * softplus * series.crowding) ** 4
    slope = series.unreported * series.unreported_spread / (1 + math.exp(-argument))
    return 1 + series.unreported * softplus / soft_cap**0.25, slope / soft_cap**1.25


@compiled
def _log_likelihood(
    series: SeriesModel, vector: Array, per_case: float, with_value: bool, gradient: Array, work: Array
) -> tuple[float, float]:
    """The value, and the derivative in log `per_case`. Adds the gradient in `vector` to `gradient`.

    Here the vector starts with log R at the knots.
    """
    days, people = len(series.knot), series.susceptible
    onset, recovery, release = 1 / series.latent_days, 1 / series.infectious_days, 1 / series.delay_days
    share, beta, susceptible = work[0], work[1], work[2]
    infectious, cases, by_cases = work[3], work[4], work[5]
    for t in range(days):
        share[t], by_cases[t] = series.known_reporting[t], 0.0
    for i in range(len(series.reporting_day)):
        share[series.reporting_day[i]] += series.reporting_size[i] * vector[series.reporting_entry[i]]
    for t in range(days):
        low, high = vector[series.knot[t]], vector[series.knot[t] + 1]
        beta[t] = math.exp(series.known_log_r[t] + low + series.weight[t] * (high - low)) * recovery / people
        share[t] = math.exp(share[t]) * release / per_case

    rate = series.first_rate * per_case * math.exp(vector[series.initial_entry]) / people
    odds_e = rate * series.latent_days * math.exp(vector[series.exposed_entry])
    odds_i = rate * series.infectious_days
    first_s = people / (1 + odds_e + odds_i)
    first_e, first_i = first_s * odds_e, first_s * odds_i
    s, e, i_now, waiting = first_s, first_e, first_i, first_i * series.delay_days * recovery
    for t in range(days):
        susceptible[t], infectious[t], cases[t] = s, i_now, waiting * share[t]
        hazard = beta[t] * i_now
        odds = hazard * (1 + hazard * (1 / 2 + hazard * (1 / 6 + hazard / 24)))
        infected, onsets = s * odds / (1 + odds), onset * e
        s, e, i_now = s - infected, e - onsets + infected, i_now * (1 - recovery) + onsets
        waiting += onsets - release * waiting

    # Each report is negative binomial.
    variance = 1 / (1 + math.exp(-2 * (series.log_noise + vector[series.noise_entry])))
    size = 1 / (variance + series.least_noise**2)
    value, by_size = 0.0, -len(series.counts) * _digamma(size)
    for report in range(len(series.counts)):
        mean, count = series.floor, series.counts[report]
        for t in range(series.first_day[report], series.last_day[report] + 1):
            mean += cases[t]
        log_ratio = math.log1p(mean / size)
        if with_value:
            value += math.lgamma(size + count) - math.lgamma(size)
            value += count * math.log(mean / size) - (size + count) * log_ratio
        by_size += _digamma(size + count) - log_ratio + (mean - count) / (size + mean)
        for t in range(series.first_day[report], series.last_day[report] + 1):
            by_cases[t] = count / mean - (size + count) / (size + mean)
    gradient[series.noise_entry] -= 2 * by_size * size * size * variance * (1 - variance)

    # The recursion in reverse.
    by_s = by_e = by_i = by_waiting = by_per_case = 0.0
    for t in range(days - 1, -1, -1):
        hazard = beta[t] * infectious[t]
        escape = 1 / (1 + hazard * (1 + hazard * (1 / 2 + hazard * (1 / 6 + hazard / 24))))
        slope = (1 + hazard * (1 + hazard * (1 / 2 + hazard / 6))) * escape * escape
        by_hazard = (by_e - by_s) * susceptible[t] * slope
        by_s += (by_e - by_s) * (1 - escape)
        by_e += onset * (by_i + by_waiting - by_e)
        by_i = by_i * (1 - recovery) + by_hazard * beta[t]
        by_waiting = by_waiting * (1 - release) + by_cases[t] * share[t]
        gradient[series.knot[t]] += by_hazard * hazard * (1 - series.weight[t])
        gradient[series.knot[t] + 1] += by_hazard * hazard * series.weight[t]
        by_cases[t] *= cases[t]
        by_per_case -= by_cases[t]
    for i in range(len(series.reporting_day)):
        gradient[series.reporting_entry[i]] += series.reporting_size[i] * by_cases[series.reporting_day[i]]
    by_i += by_waiting * series.delay_days * recovery
    average = (by_s * first_s + by_e * first_e + by_i * first_i) / people
    by_odds_e, by_odds_i = first_e * (by_e - average), first_i * (by_i - average)
    gradient[series.exposed_entry] += by_odds_e
    gradient[series.initial_entry] += by_odds_e + by_odds_i
    return value, by_per_case + by_odds_e + by_odds_i


@compiled
def log_posterior(
    series: SeriesModel,
    at: Coordinates,
    position: Array,
    with_value: bool,
    vector: Array,
    force: Array,
    work: Array,
) -> float:
    """The log density of `position`, up to a constant. Fills `vector` (parameters) and `force` (gradient).

    `work` is [12, n], for n no less than the days and the entries.
    """
    size, knots, log_scale = len(vector), len(series.steps), position[-1]
    stretch, axes, gradient = work[6], work[7], work[8]
    bend_slope, log_jacobian_slope, shear_slope = work[9], work[10], work[11]
    precision_change = math.expm1(2 * (at.centre - log_scale))
    value = -((log_scale / series.scale_spread) ** 2) / 2
    for a in range(size):
        stretch[a] = 1 / math.sqrt(1 + precision_change * at.shares[a])
        axes[a] = stretch[a] * (stretch[a] * at.linear[a] + position[a])
        if with_value:
            value += math.log(stretch[a])
    for i in range(size):
        total = 0.0
        for a in range(size):
            total += at.root[i, a] * axes[a]
        vector[i] = total

    per_case, per_case_slope, z = 1.0, 0.0, 0.0
    if series.unreported_entry >= 0:
        z = vector[series.unreported_entry]
        per_case, per_case_slope = _infections_per_case(series, z)
    for k in range(knots):
        u = vector[k] - at.around[k]
        root = math.sqrt(1 + (u / at.reach) ** 2)
        bend_slope[k] = 1 - at.curvature * u / root
        log_jacobian_slope[k] = -at.curvature / root**3 / bend_slope[k]
        left = 1 - per_case * at.attack[k]
        compensation_slope = per_case_slope * at.attack[k] / left if left > at.least_left else 0.0
        shear_slope[k] = compensation_slope - at.slopes[k]
        vector[k] -= at.curvature * at.reach**2 * (root - 1)
        vector[k] -= math.log(max(left, at.least_left)) + at.intercepts[k] + at.slopes[k] * z
        if with_value:
            value += math.log(bend_slope[k])

    gradient[:size] = 0.0
    likelihood, by_per_case = _log_likelihood(series, vector, per_case, with_value, gradient, work)
    scale, by_scale = math.exp(log_scale), -log_scale / series.scale_spread**2 - (knots - 1)
    value += likelihood - (knots - 1) * log_scale
    for k in range(knots - 1, 0, -1):
        vector[k] = (vector[k] - vector[k - 1]) / series.steps[k]
        standard = vector[k] / (series.prior_sd[k] * scale)
        value, by_scale = value - standard**2 / 2, by_scale + standard**2
        gradient[k] -= standard / (series.prior_sd[k] * scale * series.steps[k])
        gradient[k - 1] += standard / (series.prior_sd[k] * scale * series.steps[k])
    for i in range(size):
        if i == 0 or i >= knots:
            value -= (vector[i] / series.prior_sd[i]) ** 2 / 2
            gradient[i] -= vector[i] / series.prior_sd[i] ** 2

    by_z = by_per_case * per_case_slope / per_case
    for k in range(knots):
        by_z += gradient[k] * shear_slope[k]
        gradient[k] = gradient[k] * bend_slope[k] + log_jacobian_slope[k]
    if series.unreported_entry >= 0:
        gradient[series.unreported_entry] += by_z
    force[:] = 0.0
    for i in range(size):
        for a in range(size):
            force[a] += at.root[i, a] * gradient[i]
    for a in range(size):
        by_log_stretch = force[a] * (axes[a] + stretch[a] ** 2 * at.linear[a]) + 1
        by_scale += by_log_stretch * (1 + precision_change) * at.shares[a] * stretch[a] ** 2
        force[a] *= stretch[a]
    force[size] = by_scale
    return value


@compiled
def _place(mean: Array, metric: Array, standard: Array, position: Array) -> None:
    for i in range(len(mean)):
        total = mean[i]
        for a in range(len(mean)):
            total += metric[i, a] * standard[a]
        position[i] = total


@compiled
def sample(
    series: SeriesModel,
    at: Coordinates,
    mean: Array,
    metric: Array,
    start: Array,
    momenta: Array,
    angles: Array,
    leaps: Integers,
    thresholds: Array,
) -> tuple[Array, Array, Array, Array]:
    """One chain of split HMC (Shahbaba et al. 2014), with a trajectory for each of the `momenta`.

    The position is `mean` + `metric` q, where q is close to a standard normal and begins at `start`. That
    part of the density is integrated exactly, as a rotation. Returns, after each trajectory: q, the
    parameters followed by the log scale, the gradient at the position, and the error in the energy.
    """
    count, size = momenta.shape
    states, draws, gradients = np.empty((count, size)), np.empty((count, size)), np.empty((count, size))
    energy_errors, work = np.empty(count), np.empty((12, max(size, len(series.knot))))
    yes = size > 0  # Always true. With literals, numba would compile `log_posterior` once for each value.
    position, vector, force, current = np.empty(size), np.empty(size - 1), np.empty(size), start.copy()
    kept, kept_force, density = np.empty(size), np.empty(size), -np.inf
    for n in range(-1, count):  # The first pass only evaluates the start.
        q, p = current.copy(), momenta[max(n, 0)].copy()
        kinetic = np.sum(p * p) / 2
        cos, sin = math.cos(angles[n] / 2), math.sin(angles[n] / 2)
        for half in range(2 * leaps[n] * (n >= 0)):
            for a in range(size):
                q[a], p[a] = cos * q[a] + sin * p[a], cos * p[a] - sin * q[a]
            if half % 2 == 0:
                _place(mean, metric, q, position)
                log_posterior(series, at, position, not yes, vector, force, work)
                for i in range(size):
                    for a in range(size):
                        p[a] += angles[n] * metric[i, a] * force[i]
                for a in range(size):
                    p[a] += angles[n] * q[a]
        _place(mean, metric, q, position)
        proposed = log_posterior(series, at, position, yes, vector, force, work)
        log_ratio = proposed - np.sum(p * p) / 2 - density + kinetic
        if n < 0 or (math.isfinite(proposed) and log_ratio > thresholds[n]):
            current, density = q, proposed if math.isfinite(proposed) else -np.inf
            kept[:-1], kept[-1], kept_force[:] = vector, position[-1], force
        if n >= 0:
            states[n], draws[n], gradients[n] = current, kept, kept_force
            is_valid = math.isfinite(proposed) and not math.isnan(log_ratio)
            energy_errors[n] = -log_ratio if is_valid else np.inf
    return states, draws, gradients, energy_errors
