"""Model E's MCMC moves, in coordinates whitened by the Laplace approximation.

Conditional on any values of the scales, the whitened vector is close to a standard normal. That removes the
hierarchical prior's funnel, for strong data and for weak. Every Metropolis test uses the exact density.
"""

import math
from typing import NamedTuple

import numpy as np

from epistrata.models.mcmc.diagnostics import is_divergent
from epistrata.models.mean_field.bend import Bend
from epistrata.models.mean_field.design import Array
from epistrata.models.mean_field.laplace import LaplaceApproximation
from epistrata.models.mean_field.likelihood import Likelihood
from epistrata.models.mean_field.shear import Shear
from epistrata.models.mean_field.whitening import Given, Whitening

MOVES = ("trajectory", "scales_with_vector", "scales_alone")
_MOST_STEPS = 40
_WIDE_WALK = 0.3  # Steps shorten when the log R walk's log scale is this far above its mode.
_RIDGE_STEP, _TREND_STEP = 1.2, 1.0  # in standard deviations of the prior
_TAIL_DEGREES = 8  # of the Student t that proposes scales


class Point(NamedTuple):
    """The chains' position, and the density there. The first axis of each field is the chain."""

    whitened: Array
    log_scales: Array
    vector: Array
    excess: Array  # the log density, less that of a standard normal in `whitened`
    value: Array  # the log likelihood


class Chain:
    """All chains, moved together."""

    def __init__(
        self,
        likelihood: Likelihood,
        guide: LaplaceApproximation,
        white: Array,
        log_scales: Array,
        shear: Shear | None = None,
        whitening: Whitening | None = None,
    ):
        self.likelihood, self.approximation, self.shear = likelihood, guide, shear
        self.bend = Bend(likelihood.design)
        self.whitening = whitening or Whitening(likelihood.design, guide)
        self.given = self.whitening.given(log_scales)
        self.point = self._evaluate(white, log_scales, self.given)
        self.divergences = 0  # so far, in all chains

    def _vector(
        self, whitening: Whitening, whitened: Array, given: Given
    ) -> tuple[Array, Array, Array | None]:
        """The model's parameters, with the bend's departures and the shear's slopes."""
        vector, slopes = whitening.vector(whitened, given), None
        departures = self.bend.apply(vector, self.approximation.around)
        if self.shear:
            shift, slopes = self.shear(vector, self.approximation.around)
            vector[:, self.shear.walk] += shift
        return vector, departures, slopes

    def _evaluate(self, whitened: Array, log_scales: Array, given: Given) -> Point:
        vector, departures, _ = self._vector(self.whitening, whitened, given)
        return self._point(whitened, log_scales, given, vector, self.likelihood.value(vector), departures)

    def _point(
        self, whitened: Array, log_scales: Array, given: Given, vector: Array, value: Array, departures: Array
    ) -> Point:
        excess = value + given.log_weight + np.sum(whitened**2 - (vector / given.sd) ** 2, axis=1) / 2
        return Point(whitened, log_scales, vector, excess + self.bend.log_jacobian(departures), value)

    def force(self, whitened: Array) -> Array:
        """The gradient of `excess`, at the present scales. The Metropolis test corrects any error in it."""
        vector, departures, slopes = self._vector(self.whitening.rough, whitened, self.given)
        prior = vector / self.given.sd**2
        gradient = self.likelihood(vector, with_value=False).gradient - prior
        if self.shear and slopes is not None:
            gradient[:, self.shear.entry] += np.sum(gradient[:, self.shear.walk] * slopes, axis=1)
        self.bend.pull_back(gradient, departures)
        return whitened + self.whitening.rough.whiten(gradient, self.given)

    def _metropolis(self, new: Point, correction: Array, rng: np.random.Generator) -> Array:
        """Accept (1) or reject (0) for each chain. NaN rejects."""
        accepted = -rng.exponential(size=len(correction)) < new.excess - self.point.excess + correction
        self.point = Point(
            *(np.where(accepted, a.T, b.T).T.copy() for a, b in zip(new, self.point, strict=True))
        )
        return accepted.astype(np.float64)

    def _trajectory(self, step_size: float, quarters: int, rng: np.random.Generator) -> Array:
        """Split HMC (Shahbaba et al. 2014): the Gaussian part is integrated exactly, as a rotation.

        Each step is half a rotation, a kick by the force, and half a rotation (Casas et al. 2022). An odd
        number of `quarters` of a period gives independent draws from the Gaussian.
        """
        steps = min(math.ceil(math.pi / 2 / step_size), _MOST_STEPS)
        position, momentum = self.point.whitened, rng.normal(size=self.point.whitened.shape)
        angle = min(step_size, math.pi / 2 / steps) * rng.uniform(0.85, 1.2, (len(momentum), 1))
        phase, half_turn = position + 1j * momentum, np.exp(-0.5j * angle)
        energy = np.sum(np.abs(phase) ** 2, axis=1) / 2
        for _ in range(steps * quarters):
            phase = half_turn * phase
            phase = half_turn * (phase + 1j * angle * self.force(phase.real))
        end = self._evaluate(phase.real, self.point.log_scales, self.given)
        correction = energy - np.sum(np.abs(phase) ** 2, axis=1) / 2
        self.divergences += int(is_divergent(self.point.excess - end.excess - correction).sum())
        return self._metropolis(end, correction, rng)

    def _non_centred_scales(self, block: int, rng: np.random.Generator) -> Array:
        """An independence proposal for a block's scales, with the whitened vector fixed. Suits weak data."""
        design, old = self.likelihood.design, self.point.log_scales
        in_block = design.scaled_by[:, design.blocks[block]].any(axis=1)
        centre, root = self.approximation.centre[in_block], self.approximation.root[in_block]
        root, new = np.linalg.cholesky(root @ root.T), old.copy()
        shift = rng.normal(size=(len(old), len(centre))) @ root.T
        chi_square = rng.chisquare(_TAIL_DEGREES, (len(old), 1))
        new[:, in_block] = centre + shift / np.sqrt(chi_square / _TAIL_DEGREES)
        # Beyond a factor of e¹⁰ from the prior median there is no posterior mass, and rounding dominates.
        new = np.where((np.abs(new) < 10).all(axis=1, keepdims=True), new, old)
        before, after = (
            np.sum(np.linalg.solve(root, (at[:, in_block] - centre).T) ** 2, axis=0) for at in (old, new)
        )
        exponent = (_TAIL_DEGREES + len(centre)) / 2
        correction = exponent * np.log((_TAIL_DEGREES + after) / (_TAIL_DEGREES + before))
        return self._try_scales(new, correction, rng)

    def _trend_scale(self, scale: int, rng: np.random.Generator) -> Array:
        """A random-walk step of a trend's scale, with the whitened vector fixed.

        The cases seldom bound it from below, so it has a long tail that the independence proposal misses.
        """
        new = self.point.log_scales.copy()
        new[:, scale] += _TREND_STEP * self.likelihood.design.spread[scale] * rng.normal(size=len(new))
        return self._try_scales(new, np.zeros(len(new)), rng)

    def _try_scales(self, new: Array, correction: Array, rng: np.random.Generator) -> Array:
        given = self.whitening.given(new)
        accepted = self._metropolis(self._evaluate(self.point.whitened, new, given), correction, rng)
        self.given = given.where(accepted > 0, self.given)
        return accepted

    def _squares(self, vector: Array) -> Array:
        """[chain, scale]: the sum of squares of each scale's terms, in units of its prior median."""
        design = self.likelihood.design
        return (vector / design.sd(np.zeros(len(design.spread)))) ** 2 @ design.scaled_by.T

    def _along_ridge(self, shear: Shear, rng: np.random.Generator) -> None:
        """A random-walk Metropolis step of the unreported infections, with the walks offsetting depletion.

        The scales follow their terms' sums of squares. Each change is a shift, so the Jacobian is one.
        """
        design, old, vector = self.likelihood.design, self.point, self.point.vector.copy()
        vector[:, shear.entry] += _RIDGE_STEP * rng.normal(size=len(vector))
        before, after = (shear.compensation(at[:, shear.entry]) for at in (old.vector, vector))
        vector[:, shear.walk] += after - before
        log_scales = old.log_scales + np.log(self._squares(vector) / self._squares(old.vector)) / 2

        value = self.likelihood.value(vector)
        log_ratio = value - old.value + design.log_prior(vector, log_scales)
        log_ratio -= design.log_prior(old.vector, old.log_scales)
        accepted = -rng.exponential(size=len(log_ratio)) < log_ratio
        self.point = old._replace(
            vector=np.where(accepted[:, None], vector, old.vector), value=np.where(accepted, value, old.value)
        )
        if accepted.any():
            self._rewhiten(np.where(accepted[:, None], log_scales, old.log_scales))

    def _centred_scales(self, rng: np.random.Generator) -> Array:
        """Propose each scale from its terms' sum of squares, with the vector fixed. It suits strong data."""
        design, point, squares = self.likelihood.design, self.point, self._squares(self.point.vector)
        new = np.log(squares / rng.chisquare(design.scaled_by.sum(axis=1), squares.shape)) / 2
        accepted = -rng.exponential(size=new.shape) < (point.log_scales**2 - new**2) / (2 * design.spread**2)
        self._rewhiten(np.where(accepted, new, point.log_scales))
        return accepted.mean(axis=1)

    def _rewhiten(self, log_scales: Array) -> None:
        """Find the coordinates of the same vector under other scales or another approximation."""
        self.given, straight = self.whitening.given(log_scales), self.point.vector.copy()
        if self.shear:
            straight[:, self.shear.walk] -= self.shear(straight, self.approximation.around)[0]
        departures = self.bend.undo(straight, self.approximation.around)
        whitened = self.whitening.whitened(straight, self.given)
        self.point = self._point(
            whitened, log_scales, self.given, self.point.vector, self.point.value, departures
        )

    def follow(self, guide: LaplaceApproximation) -> None:
        self.approximation, self.whitening = guide, Whitening(self.likelihood.design, guide)
        self._rewhiten(self.point.log_scales)

    def iterate(self, step_size: float, rng: np.random.Generator, iteration: int) -> Array:
        """A trajectory, and moves of the scales. Returns the acceptance rate of each of `MOVES`.

        Where the data hardly bound R from below, the posterior is wider than its approximation, and needs
        long trajectories. Short steps now and then free a chain from a region of high curvature.
        """
        quarters = 3 if iteration % 4 == 3 else 1
        if iteration % 10 == 0:
            step_size, quarters = step_size / 3, 1
        # Where the walk of log R has a large scale, the model is far from linear. A trajectory leaves the
        # scales alone, so its step may depend on them.
        widest = self.point.log_scales[:, 0].max() - self.approximation.centre[0]
        step_size *= min(math.exp(2 * (_WIDE_WALK - widest)), 1)
        with np.errstate(all="ignore"):  # A trajectory that diverges is rejected.
            moved = self._trajectory(step_size, quarters, rng)
            blocks = list(range(len(self.likelihood.design.blocks)))
            if self.likelihood.design.relative_size < 1:
                blocks.append(0)  # The first block's scales mix slowest, so they get a second proposal.
            with_vector = [self._non_centred_scales(block, rng) for block in blocks]
            for scale in self.likelihood.design.trend_scales:
                with_vector.append(self._trend_scale(scale, rng))
            alone = self._centred_scales(rng)
            if self.shear:
                self._along_ridge(self.shear, rng)
        return np.array([moved.mean(), np.mean(with_vector), np.mean(alone)])
