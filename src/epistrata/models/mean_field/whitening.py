"""Coordinates in which model E's vector is close to a standard normal, whatever the scales are.

The posterior precision is factorised once, at the scales' mode. A change of one scale adds a multiple of a
fixed matrix to it, and so stretches the posterior along that matrix's eigenvectors. Several changes are taken
one after another. So a move of the scales needs no new factorisation, whose cost is cubic in the parameters.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from epistrata.models.mean_field.design import Array, Design
from epistrata.models.mean_field.laplace import LaplaceApproximation, times_blocks
from epistrata.models.mean_field.products import times_transposed


class _Axes(NamedTuple):
    """The directions in which one scale stretches the posterior."""

    scale: int
    block: slice
    vectors: Array | None  # [axis, entry], orthonormal. None if they are the block's own coordinates.
    shares: Array  # of each axis's precision that comes from this scale's prior

    def stretch(self, rows: Array, factors: Array) -> None:
        """In place, by `factors` [chain, axis]."""
        if self.vectors is None:
            rows[:, self.block] *= factors
        else:
            along = times_transposed(rows[:, self.block].copy(), self.vectors)
            along *= factors - 1
            rows[:, self.block] += along @ self.vectors


class Given(NamedTuple):
    """The approximate posterior of the vector, given each chain's scales. The chain is the first axis."""

    sd: Array  # of the prior
    factors: list[Array]  # for each scale's axes
    log_weight: Array  # the normalised priors' constant, the scales' prior, and the Jacobian of `vector`
    mean: Array  # in the coordinates that whiten at the mode, before the stretches

    def where(self, chosen: NDArray[np.bool_], other: "Given") -> "Given":
        """This for the `chosen` chains, and `other` for the rest."""
        rows = chosen[:, None]
        return Given(
            np.where(rows, self.sd, other.sd),
            [np.where(rows, *pair) for pair in zip(self.factors, other.factors, strict=True)],
            np.where(chosen, self.log_weight, other.log_weight),
            np.where(rows, self.mean, other.mean),
        )


def _factorise(information: Array, sd: Array, scaled_by: Array, block: slice) -> tuple[Array, list[_Axes]]:
    """A square root of a block's covariance, rotated to the axes of the scale with the most entries, and the
    axes of each scale."""
    factor = linalg.cholesky(information * np.outer(sd, sd) + np.eye(len(sd)))
    root = linalg.lapack.dtrtri(factor)[0]
    axes: list[_Axes] = []
    for scale in np.argsort(-scaled_by.sum(axis=1), kind="stable")[: scaled_by.any(axis=1).sum()]:
        scaled_rows = root[scaled_by[scale] > 0]
        if axes:
            _, values, vectors = linalg.svd(scaled_rows, full_matrices=False)
            axes.append(_Axes(scale, block, np.ascontiguousarray(vectors), values**2))
        else:
            shares, rotation = linalg.eigh(scaled_rows.T @ scaled_rows, driver="evd")
            root = root @ rotation
            axes.append(_Axes(scale, block, None, shares.clip(0, 1)))
    return sd[:, None] * root, axes


class Whitening:
    def __init__(self, design: Design, guide: LaplaceApproximation):
        self.design, self.centre, sd = design, guide.centre, design.sd(guide.centre)
        self._information, self._prior, self._roots = guide.information, sd**-2, []
        self._axes: list[_Axes] = []
        for block, information in zip(design.blocks, guide.information, strict=True):
            root, axes = _factorise(information, sd[block], design.scaled_by[:, block], block)
            self._roots.append(np.ascontiguousarray(root))
            self._axes += axes
        self._linear = self._times_root(guide.linear[None])

    @cached_property
    def rough(self) -> "Whitening":
        """A single-precision copy, several times as fast. Use it for gradients, never for densities."""
        other = copy(self)
        other._roots = [root.astype(np.float32) for root in self._roots]
        other._axes = [
            axes if axes.vectors is None else axes._replace(vectors=axes.vectors.astype(np.float32))
            for axes in self._axes
        ]
        return other

    def _times_root(self, rows: Array, transposed: bool = False) -> Array:
        return times_blocks(self.design, self._roots, rows, times_transposed if transposed else np.matmul)

    def _stretched(self, rows: Array, factors: list[Array], order: int) -> Array:
        rows = rows.astype(self._roots[0].dtype)
        for axes, by_axis in list(zip(self._axes, factors, strict=True))[::order]:
            axes.stretch(rows, by_axis)
        return rows

    def given(self, log_scales: Array) -> Given:
        sd = self.design.sd(log_scales)
        tightening = np.expm1(2 * (self.centre - log_scales))  # the relative change in each prior's precision
        factors = [1 / np.sqrt(1 + tightening[:, axes.scale, None] * axes.shares) for axes in self._axes]
        log_weight = self.design.log_prior(0, log_scales) + np.log(np.hstack(factors)).sum(axis=1)
        return Given(sd, factors, log_weight, self._stretched(self._linear.repeat(len(sd), 0), factors, 1))

    def vector(self, whitened: Array, given: Given) -> Array:
        stretched = self._stretched(given.mean + whitened, given.factors, -1)
        return self._times_root(stretched, transposed=True).astype(np.float64)

    def whitened(self, vector: Array, given: Given) -> Array:
        """The inverse of `vector`. A root's inverse is its transpose times the precision."""
        times_precision = times_blocks(self.design, self._information, vector) + vector * self._prior
        stretched = self._times_root(times_precision)
        return self._stretched(stretched, [1 / factor for factor in given.factors], 1) - given.mean

    def whiten(self, gradient: Array, given: Given) -> Array:
        """Convert a gradient with respect to the vector into one with respect to the whitened coordinates."""
        return self._stretched(self._times_root(gradient), given.factors, 1)
