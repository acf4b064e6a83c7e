"""A Laplace approximation of model E's posterior. It preconditions the sampler, and is never reported.

With the log likelihood taken as quadratic, the vector is Gaussian given the scales, and the scales' marginal
density has a closed form.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.linalg import blas, lapack

from epistrata.models.mean_field.design import Array, Design
from epistrata.models.mean_field.information import Information
from epistrata.models.mean_field.likelihood import Likelihood

_MOST_ROUNDS = 60
_SMALL_GAIN = 0.3  # in log density
_LONGEST_MOVE = 1.0  # of any entry in one round, all being on the log scale


class LaplaceApproximation(NamedTuple):
    """The log likelihood is about linear · z − z · information · z / 2."""

    information: list[Array]  # its diagonal blocks
    linear: Array
    centre: Array  # the mode of the log scales
    root: Array  # a square root of their covariance
    around: Array = np.zeros(0)  # the vector at which the information was found


class Conditional(NamedTuple):
    """The approximate posterior of the vector, given the scales."""

    sd: Array  # of the prior
    mean: Array
    factors: list[tuple[slice, Array]]  # the upper Cholesky factor of each block's precision
    log_weight: float  # the normalised priors' constant, the scales' prior, and the Jacobian of `vector`

    def vector(self, whitened: Array) -> Array:
        return self.mean + np.concatenate(
            [blas.dtrsv(factor, whitened[block]) for block, factor in self.factors]
        )

    def variances(self) -> Array:
        return np.concatenate([np.sum(lapack.dtrtri(factor)[0] ** 2, axis=1) for _, factor in self.factors])


def conditional(design: Design, information: list[Array], linear: Array, log_scales: Array) -> Conditional:
    sd, factors, means = design.sd(log_scales), [], []
    log_weight = float(design.log_prior(0, log_scales))
    for block, part in zip(design.blocks, information, strict=True):
        precision = part.copy()
        precision.flat[:: len(part) + 1] += sd[block] ** -2
        factor, fault = lapack.dpotrf(precision.T, lower=False, overwrite_a=True)
        if fault:
            raise linalg.LinAlgError("The approximate posterior precision is not positive definite.")
        mean = blas.dtrsv(factor, blas.dtrsv(factor, linear[block], trans=1))
        factors.append((block, factor))
        means.append(mean)
        log_weight -= np.log(factor.diagonal()).sum()
    return Conditional(sd, np.concatenate(means), factors, log_weight)


def times_blocks(
    design: Design,
    matrices: list[Array],
    vectors: Array,
    product: Callable[[Array, Array], Array] = np.matmul,
) -> Array:
    """The vectors times a block-diagonal matrix, given as its blocks, in the blocks' precision."""
    parts = (vectors[..., block].astype(matrices[0].dtype, "C") for block in design.blocks)
    return np.concatenate(list(map(product, parts, matrices)), axis=-1)


def _marginal(
    design: Design, information: list[Array], linear: Array, log_scales: Array
) -> tuple[float, Array]:
    """The scales' negative log marginal density, and its gradient."""
    given = conditional(design, information, linear, log_scales)
    slope = design.scaled_by @ ((given.mean**2 + given.variances()) / given.sd**2 - 1)
    return -given.log_weight - float(linear @ given.mean) / 2, log_scales / design.spread**2 - slope


def _best_scales(design: Design, information: list[Array], linear: Array, start: Array, rounds: int) -> Array:
    options = {"gtol": 0.05, "ftol": 0, "maxiter": rounds}
    objective = partial(_marginal, design, information, linear)
    return optimize.minimize(objective, start, jac=True, bounds=[(-5, 5)] * len(start), options=options).x


def fit_scales(design: Design, information: list[Array], linear: Array, start: Array) -> LaplaceApproximation:
    """Add the mode and the curvature of the scales' approximate marginal."""
    mode = _best_scales(design, information, linear, start, 30)
    curvature = optimize.approx_fprime(mode, lambda at: _marginal(design, information, linear, at)[1], 0.02)
    curvature = np.reshape(curvature, (len(mode), len(mode)))
    # In units of the prior's spread, no direction is taken to be wider than the prior.
    values, axes = linalg.eigh((curvature + curvature.T) / 2 * np.outer(design.spread, design.spread))
    return LaplaceApproximation(
        information, linear, mode, design.spread[:, None] * axes / np.sqrt(np.maximum(values, 1))
    )


def _line_search(
    likelihood: Likelihood, vector: Array, current_value: float, move: Array, sd: Array
) -> tuple[Array, float]:
    """The best of eight steps along `move`, each half the one before, and its gain in log density."""
    candidates = vector + 0.5 ** np.arange(8)[:, None] * move * min(1, _LONGEST_MOVE / np.abs(move).max())
    with np.errstate(all="ignore"):
        penalty = np.sum((candidates**2 - vector**2) / sd**2, axis=1) / 2
        gains = likelihood.value(candidates) - current_value - penalty
    gains = np.nan_to_num(gains, nan=-np.inf)
    return (candidates[gains.argmax()] if gains.max() > 0 else vector), gains.max()


def approximate(likelihood: Likelihood) -> LaplaceApproximation:
    """Alternate Fisher scoring of the vector with steps toward the scales' marginal mode, to convergence.

    The noise and the scales stay at their prior medians until the fitted curve follows the cases. If they
    were free from the start, the fit could explain the whole epidemic as noise.
    """
    design, fisher = likelihood.design, Information(likelihood)
    vector, log_scales, follows_cases = np.zeros(design.size), np.zeros(len(design.scales)), False
    information: list[Array] = []
    reuses_left = 0
    for round_ in range(_MOST_ROUNDS):
        is_fresh = reuses_left == 0
        if is_fresh:
            around, information = vector, fisher(vector)
            # The cost is cubic in the parameters, so a large model reuses the information in later rounds.
            reuses_left = int(design.relative_size) if follows_cases else 0
        else:
            information, reuses_left = fisher.with_noise(information, vector), reuses_left - 1
        current, change = likelihood(vector[None]), np.ones(1)
        linear = current.gradient[0] + times_blocks(design, information, vector)
        if follows_cases:
            change = _best_scales(design, information, linear, log_scales, 4) - log_scales
            log_scales = log_scales + np.clip(change, -0.4, 0.4)
        else:
            linear[design.is_noise] = 0
        given = conditional(design, information, linear, log_scales)
        vector, gain = _line_search(likelihood, vector, current.value[0], given.mean - vector, given.sd)
        if follows_cases and gain < _SMALL_GAIN and np.abs(change).max() < 0.1:
            if is_fresh:
                break
            reuses_left = 0
        follows_cases = follows_cases or gain < 10 * _SMALL_GAIN or round_ >= _MOST_ROUNDS // 2
    return fit_scales(design, information, linear, log_scales)._replace(around=around)
