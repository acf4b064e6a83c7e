"""The Fisher information of model E's parameters, by quasi-likelihood, for each block of the vector.

It only preconditions the sampler, so its approximations can slow the sampler but cannot bias it.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epistrata.models.mean_field.design import Array, Design
from epistrata.models.mean_field.dynamics import interpolation
from epistrata.models.mean_field.likelihood import Likelihood

_DELTA = 1e-5  # the step of the finite differences


def _means(likelihood: Likelihood, vectors: Array) -> Array:
    """Expected counts [vector, report, K, J]."""
    return likelihood.observation.by_report(likelihood.run(vectors).daily)


def _effective_count(total: Array, groups: int, noise: float) -> Array:
    """The multinomial sample size that is as informative about the shares as `total` overdispersed cases."""
    concentration = groups / noise**2
    return total * (1 + concentration) / (total + concentration)


class Information:
    def __init__(self, likelihood: Likelihood):
        self.likelihood, window, design = likelihood, likelihood.window, likelihood.design
        merged = replace(
            window,
            cases=window.cases.sum(axis=2, keepdims=True),
            population=window.population.sum(axis=1, keepdims=True),
            deprivation_mixing=np.ones((1, 1)),
            group_names=(),
            imputed={},
        )
        # With the deprivation groups merged, the model has exactly the first block's parameters.
        self._by_age = Likelihood(merged, Design(merged, design.config, design.history, design.background))

    def __call__(self, vector: Array) -> list[Array]:
        design, noise = self.likelihood.design, self.likelihood.run(vector[None]).noise[0]
        blocks = [self._of_ages(vector[design.blocks[0]], noise)]
        if len(design.blocks) > 1:
            blocks.append(self._of_deprivation(vector, noise[2]))
        return self.with_noise(blocks, vector)

    def with_noise(self, blocks: list[Array], vector: Array) -> list[Array]:
        """Set the noise parameters' diagonal entries in place, by finite differences of the gradient."""
        design = self.likelihood.design
        entries = np.flatnonzero(design.is_noise)
        moved = vector + 0.05 * (np.arange(len(vector)) == np.append(-1, entries)[:, None])
        gradients = self.likelihood(moved, with_value=False).gradient
        for entry, gradient in zip(entries, gradients[1:], strict=True):
            block = int(entry >= design.blocks[0].stop)
            index = entry - design.blocks[block].start
            blocks[block][index, index] = abs(gradient[entry] - gradients[0, entry]) / 0.05
        return blocks

    def _of_ages(self, vector: Array, noise: Array) -> Array:
        """The first block's information, by finite differences of the expected counts."""
        means = _means(self._by_age, vector[None])[0, ..., 0]  # [report, K]
        totals = means.sum(axis=1, keepdims=True)
        share_weights = np.sqrt(means / totals * _effective_count(totals, means.shape[1], noise[1]))
        total_weights = 1 / np.sqrt(1 / totals + noise[0] ** 2)
        slopes = []
        for batch in self._by_age.batches(vector + _DELTA * np.eye(len(vector))):
            moved = _means(self._by_age, batch)[..., 0]
            growth = moved.sum(axis=2, keepdims=True) / totals
            changes = (moved / (means * growth) - 1) * share_weights, (growth - 1) * total_weights
            slopes.append(np.concatenate(changes, axis=2).reshape(len(batch), -1))
        rows = np.concatenate(slopes)
        return rows @ rows.T / _DELTA**2

    def _of_deprivation(self, vector: Array, noise: float) -> Array:
        """The second block's. Each stratum's log count follows its log χ, with the same delays for all."""
        design, response = self.likelihood.design, self._response  # [report, knot + 1]
        means = _means(self.likelihood, vector[None])[0]
        totals = means.sum(axis=2)
        known_share = (self.likelihood.known[0].sum() + 1) / (self.likelihood.cases.sum() + 1)
        shares = means / totals[..., None]
        counts = _effective_count(known_share * totals, means.shape[2], noise)
        block = design.blocks[1]
        information = np.zeros((block.stop - block.start,) * 2)
        for k, (used, paths) in enumerate(self._paths):
            weighted = (counts[:, k] * shares[:, k].T)[..., None] * response  # [J, report, knot + 1]
            # The covariance over an age group's strata: the mean square, less the square of the mean.
            mean_square = paths.T @ sparse.block_diag(response.T @ weighted, format="csr") @ paths
            mean = paths.T @ weighted.swapaxes(1, 2).reshape(-1, len(response)) / np.sqrt(counts[:, k])
            information[np.ix_(used, used)] += mean_square.toarray() - mean @ mean.T
        return design.by_steps(design.by_steps(information, block), block)

    @cached_property
    def _paths(self) -> list[tuple[NDArray[np.int32], Any]]:
        """For each age group: the entries that move its strata's paths, and the matrix by which they do.

        A stratum's path is its log χ at each knot, and then its initial prevalence. Walks are running sums.
        """
        design = self.likelihood.design
        (ages, groups), knots = self.likelihood.window.population.shape, len(design.knots)
        slope, group, stratum, initial = (
            design.matrix(name)[:, design.blocks[1]]
            for name in ("slope", "group_effect", "stratum_effect", "initial_group")
        )
        j, knot = np.divmod(np.arange(groups * knots), knots)
        order = np.argsort(np.append(j, np.arange(groups)), kind="stable")
        by_age = []
        for k in range(ages):
            from_slope = slope[knot * ages + k] * design.gradient[j, None]
            log_chi = from_slope + group[knot * groups + j] + stratum[k * groups + j]
            paths = sparse.vstack([log_chi, initial], format="csr")[order]
            used = np.unique(paths.indices)
            by_age.append((used, paths[:, used]))
        return by_age

    @cached_property
    def _response(self) -> Array:
        """How a report's log count changes with log χ at each knot, and with the initial prevalence."""
        likelihood, knots = self.likelihood, self.likelihood.design.knots
        delay, days = likelihood.delay, len(likelihood.window.dates)
        infections = np.hstack([interpolation(np.arange(days), knots), np.zeros((days, 1))])
        exposed = waiting = np.eye(len(knots) + 1)[0] + np.eye(len(knots) + 1)[-1]
        daily = np.empty_like(infections)
        for day in range(days):
            daily[day] = waiting
            waiting = waiting + delay.release * (exposed - waiting)
            exposed = exposed + delay.onset * (infections[day] - exposed)
        reports = zip(likelihood.observation.first, likelihood.observation.last, strict=True)
        return np.array([daily[first : last + 1].mean(axis=0) for first, last in reports])
