"""Sampling model E for a single series: the set-up and the tuning of series_kernel.py."""

import math

import numpy as np
from scipy import linalg

from epistrata.models.mcmc.diagnostics import is_divergent
from epistrata.models.mcmc.extend import Arrays, Block, Trajectories
from epistrata.models.mean_field import bend, shear
from epistrata.models.mean_field import likelihood as general
from epistrata.models.mean_field.design import Array
from epistrata.models.mean_field.laplace import LaplaceApproximation, approximate
from epistrata.models.mean_field.observation import FLOOR
from epistrata.models.mean_field.series_kernel import Coordinates, SeriesModel, sample

MOVES = ("trajectory",)
_BLOCK = 50  # iterations
# Storing and checking a draw costs more than a trajectory, so an iteration has several.
_TRAJECTORIES = 3
_ACCEPTANCE, _FIRST_STEP, _SHORTEST_STEP = 0.88, 0.15, 0.02
_TUNING_RUN = 10  # trajectories between changes of the step
_DISPERSION = 1.5  # the spread of the chains' starts, relative to the Laplace approximation's


def _knot_steps(likelihood: general.Likelihood) -> Array:
    return np.append(1, np.sqrt(np.diff(likelihood.design.knots) / 7))


def series_of(likelihood: general.Likelihood) -> SeriesModel:
    design, history, days = likelihood.design, likelihood.history, len(likelihood.window.dates)
    reporting = design.jacobian("reporting").tocoo()
    initial, exposed, noise, unreported = (
        int(np.flatnonzero(design.names == name)[0]) if name in design.names else -1
        for name in ("initial_age", "exposed", "noise", "unreported")
    )
    return SeriesModel(
        likelihood.cases.ravel(),
        likelihood.observation.first,
        likelihood.observation.last,
        likelihood.knot,
        likelihood.weight,
        design.background.log_r[:days].copy(),
        design.background.reporting[:days, 0].copy(),
        reporting.row.astype(np.int64),
        reporting.col.astype(np.int64),
        reporting.data,
        _knot_steps(likelihood),
        design.sd(np.zeros(1)),
        float(design.spread[0]),
        initial_entry=initial,
        exposed_entry=exposed,
        noise_entry=noise,
        unreported_entry=unreported,
        log_noise=math.log(design.priors.noise),
        least_noise=general.LEAST_NOISE,
        floor=FLOOR,
        susceptible=likelihood.susceptible.item(),
        first_rate=likelihood.first_rate.item(),
        latent_days=float(history.latent_days),
        infectious_days=float(history.infectious_days),
        delay_days=float(history.delay_days),
        unreported=(1 / history.reported_share.item() - 1)
        / float(np.logaddexp(0, general.UNREPORTED_CENTRE)),
        unreported_centre=general.UNREPORTED_CENTRE,
        unreported_spread=general.UNREPORTED_SPREAD,
        crowding=likelihood.crowding.item(),
    )


def coordinates_of(likelihood: general.Likelihood, guide: LaplaceApproximation) -> Coordinates:
    design, steps = likelihood.design, _knot_steps(likelihood)
    sd, knots = design.sd(guide.centre), len(steps)
    root = linalg.inv(linalg.cholesky(guide.information[0] * np.outer(sd, sd) + np.eye(len(sd))))
    shares, rotation = linalg.eigh(root[1:knots].T @ root[1:knots])
    root = sd[:, None] * root @ rotation
    linear = guide.linear @ root
    root[:knots] = np.cumsum(steps[:, None] * root[:knots], axis=0)
    attack, intercepts, slopes = np.zeros((3, knots))
    if depletion := shear.shear_of(likelihood):
        z, attack = guide.around[depletion.entry], depletion.attack[:, 0].copy()
        compensation, nudged = np.cumsum(steps * depletion.compensation(np.array([z, z + 1e-4])), axis=1)
        slopes = (nudged - compensation) / 1e-4
        intercepts = compensation - slopes * z
    around = np.cumsum(steps * guide.around[:knots])
    return Coordinates(
        np.ascontiguousarray(root),
        shares.clip(0, 1),
        linear,
        float(guide.centre[0]),
        around,
        bend.CURVATURE,
        bend.REACH,
        attack,
        intercepts,
        slopes,
        shear.LEAST_LEFT,
    )


def _acceptance(energy_errors: Array) -> Array:
    return np.exp(-np.maximum(energy_errors, 0))


def _best_metric(positions: Array, gradients: Array, metric: Array) -> Array:
    """A square root of the geometric mean of the draws' covariance and their gradients' inverse covariance.

    For a Gaussian, that mean is its covariance, however few the draws. It is shrunk toward `metric`.
    """

    def power(matrix: Array, exponent: float) -> Array:
        values, axes = linalg.eigh(matrix)
        return axes * values**exponent @ axes.T

    draw_covariance, gradient_covariance = (
        np.cov(part.T) + 0.05 * np.eye(len(metric))
        for part in (linalg.solve(metric, positions.T).T, gradients @ metric)
    )
    half, inverse_half = power(gradient_covariance, 0.5), power(gradient_covariance, -0.5)
    return metric @ power(inverse_half @ power(half @ draw_covariance @ half, 0.5) @ inverse_half, 0.5)


class SeriesSampler:
    """Its state holds the coordinates, the `mean` and `metric` of the positions, the step, and the chains."""

    def __init__(self, likelihood: general.Likelihood, seed: int):
        self.likelihood, self.series, self.seed = likelihood, series_of(likelihood), seed

    def _run(self, state: Arrays, count: int, rng: np.random.Generator) -> list[Array]:
        """`count` trajectories of every chain, as `sample` returns them, each [trajectory, chain, ...].

        Steps and lengths vary, so that a chain can leave a region of high curvature, and cross a long ridge.
        """
        fields = (state[name] if state[name].ndim else float(state[name]) for name in Coordinates._fields)
        coords, runs = Coordinates(*fields), []  # type: ignore[arg-type]
        mean, metric, step = state["mean"], state["metric"], state["step"]
        for start in state["chains"]:
            angles = step * rng.uniform(0.7, 1.2, count) * rng.choice([1, 0.4, 0.1], count, p=[0.7, 0.2, 0.1])
            lengths = math.pi / 2 * rng.uniform(0.8, 1.2, count) * rng.choice([1, 3], count, p=[0.8, 0.2])
            leaps = np.ceil(lengths / np.maximum(angles, step / 4)).astype(np.int64)
            momenta, thresholds = rng.normal(size=(count, len(start))), -rng.exponential(size=count)
            runs.append(sample(self.series, coords, mean, metric, start, momenta, angles, leaps, thresholds))
        results = [np.stack(part, axis=1) for part in zip(*runs, strict=True)]
        state["chains"] = results[0][-1].copy()
        return results

    def _tune(self, state: Arrays, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Adapt the step. Returns the later positions and their gradients."""
        runs = []
        for run in range(math.ceil(count / _TUNING_RUN)):
            runs.append(self._run(state, _TUNING_RUN, rng))
            change = math.exp(3 * (_acceptance(runs[-1][3]).mean() - _ACCEPTANCE) / math.sqrt(1 + run / 2))
            state["step"] = np.array(np.clip(state["step"] * change, _SHORTEST_STEP, math.pi / 4))
        standard, gradients = (
            np.concatenate([run[part] for run in runs[len(runs) // 3 :]]).reshape(-1, len(state["mean"]))
            for part in (0, 2)
        )
        return state["mean"] + standard @ state["metric"].T, gradients

    def warm_up(self) -> Arrays:
        config, rng = self.likelihood.design.config.sampler, np.random.default_rng(self.seed)
        laplace = approximate(self.likelihood)
        size = len(laplace.linear)
        coordinates = coordinates_of(self.likelihood, laplace)
        state = {name: np.asarray(value) for name, value in coordinates._asdict().items()}
        state |= {
            "mean": np.append(np.zeros(size), laplace.centre),
            "metric": np.diag(np.append(np.ones(size), abs(laplace.root.item()))),
            "step": np.array(_FIRST_STEP),
            "chains": _DISPERSION * rng.normal(size=(config.chains, size + 1)),
        }
        for _ in range(12):  # A start where the approximation is very poor is drawn toward the mode.
            is_far = ~(_acceptance(self._run(state, 3, rng)[3]).mean(axis=0) > 0.3)
            if not is_far.any():
                break
            state["chains"][is_far] *= 0.6
        for share in (0.25, 0.45):
            positions, gradients = self._tune(state, math.ceil(share * config.warmup), rng)
            last = state["mean"] + state["chains"] @ state["metric"].T
            if np.isfinite(gradients).all():
                state["metric"] = np.ascontiguousarray(_best_metric(positions, gradients, state["metric"]))
                state["mean"] = positions.mean(axis=0)
                standardised = linalg.solve(state["metric"], (last - state["mean"]).T).T
                state["chains"] = np.ascontiguousarray(standardised)
        self._tune(state, math.ceil(0.3 * config.warmup), rng)
        return state

    def __call__(self, state: Arrays, done: int) -> Block:
        state, rng = dict(state), np.random.default_rng([self.seed, done + 1])
        _, draws, _, energy_errors = self._run(state, _BLOCK * _TRAJECTORIES, rng)
        draws = draws[_TRAJECTORIES - 1 :: _TRAJECTORIES]
        kept = {"vector": draws[..., :-1], "log_scales": draws[..., -1:]}
        trajectories = Trajectories(energy_errors.size, int(is_divergent(energy_errors).sum()))
        return Block(state, kept, np.array([_acceptance(energy_errors).mean()]), trajectories)
