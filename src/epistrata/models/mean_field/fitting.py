"""Fitting model E."""

import math
from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.seeds import derive_seed
from epistrata.models.mcmc.assemble import GRID, Variables, assemble, every_entry
from epistrata.models.mcmc.diagnostics import Quantities
from epistrata.models.mcmc.extend import Arrays, Block, Sampler, Trajectories, extend
from epistrata.models.mean_field import series_sampler
from epistrata.models.mean_field.background import background, fitted_window, natural_history
from epistrata.models.mean_field.design import NOISES, SCALES, Array, Design
from epistrata.models.mean_field.hmc import MOVES, Chain
from epistrata.models.mean_field.information import Information
from epistrata.models.mean_field.laplace import LaplaceApproximation, approximate, fit_scales, times_blocks
from epistrata.models.mean_field.likelihood import Likelihood
from epistrata.models.mean_field.shear import shear_of
from epistrata.models.mean_field.whitening import Whitening

_BLOCK = 20  # iterations
_ACCEPTANCE, _FIRST_STEP = 0.87, 0.2
# The cap on the step size falls as the model grows, but not below this. A cap is needed because warm-up is
# too short to reveal that a long step gets stuck in the tails.
_SAFE_STEP = 0.42
_DISPERSION = 1.5  # the spread of the chains' starts, relative to the Laplace approximation's
# An iteration here does the work of several of the chain-binomial sampler's.
_WARMUP_SHARE = 1 / 6
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_BY_KNOT = ("knot", "age_group")
_DIMENSIONS = {
    "a": ("date",),
    "log_r": ("date",),
    "age_effect": _BY_KNOT,
    "slope": _BY_KNOT,
    "group_effect": ("knot", "deprivation"),
    "age_trend": ("age_group",),
    "group_trend": ("deprivation",),
    "rate_ratio": _BY_KNOT,
    "stratum_effect": GRID,
    "weekday_effect": ("weekday", "age_group"),
    "reporting": ("date",),
    "noise": ("level",),
    "scale": ("term",),
    "final_state": ("compartment", *GRID),
    "initial_state": ("compartment", *GRID),
    "awaiting_report": GRID,
    "reported_share": ("age_group",),
}


def _state(chain: Chain, step_size: float) -> Arrays:
    information, *others = chain.approximation
    return {
        **{f"information_{block}": part for block, part in enumerate(information)},
        **dict(zip(LaplaceApproximation._fields[1:], others, strict=True)),
        "whitened": chain.point.whitened,
        "log_scales": chain.point.log_scales,
        "step_size": np.array(step_size),
    }


def _start(likelihood: Likelihood, chains: int, rng: np.random.Generator) -> Chain:
    """Overdispersed chains. One that lands where the approximation is very poor is drawn toward the mode."""
    approximation = approximate(likelihood)
    whitened, shift = (
        _DISPERSION * rng.normal(size=(chains, len(part)))
        for part in (approximation.linear, approximation.centre)
    )
    shear, whitening = shear_of(likelihood), Whitening(likelihood.design, approximation)
    for _ in range(8):
        with np.errstate(all="ignore"):
            log_scales = approximation.centre + shift @ approximation.root.T
            chain = Chain(likelihood, approximation, whitened, log_scales, shear, whitening)
            is_far = ~(np.sum(chain.force(whitened) ** 2, axis=1) < 10 * whitened.shape[1])
        if not is_far.any():
            break
        whitened[is_far], shift[is_far] = 0.7 * whitened[is_far], 0.7 * shift[is_far]
    return chain


def _warm_up(likelihood: Likelihood, config: Config, seed: int) -> tuple[Chain, float]:
    rng, design = np.random.default_rng(seed), likelihood.design
    chain, step_size = _start(likelihood, config.sampler.chains, rng), _FIRST_STEP
    iterations, points = math.ceil(_WARMUP_SHARE * config.sampler.warmup), []
    longest = max(math.pi / 4 * min(0.6 / design.relative_size, 1) ** 0.5, _SAFE_STEP)
    for iteration in range(iterations):
        acceptance_error = chain.iterate(step_size, rng, iteration)[0] - _ACCEPTANCE
        step_size = min(step_size * math.exp(acceptance_error / math.sqrt(1 + iteration / 2)), longest)
        points.append(chain.point)
        if iteration == iterations // 5:
            # The dispersed starts may have needed a short step, and a step grows more slowly than it shrinks.
            step_size = max(step_size, _FIRST_STEP)
        if iteration == iterations * 2 // 3:
            # The posterior is skewed, so refit the approximation around its mean instead of its mode.
            recent = points[iteration // 4 :]
            vectors = np.concatenate([p.vector for p in recent])
            gradients = np.concatenate([likelihood(p.vector, with_value=False).gradient for p in recent])
            if chain.shear:
                chain.shear.straighten(vectors, gradients)
            mean = vectors.mean(axis=0)
            chain.bend.pull_back(gradients, chain.bend.undo(vectors, mean))
            mean, gradient = vectors.mean(axis=0), gradients.mean(axis=0)
            information = Information(likelihood)(mean)
            linear = gradient + times_blocks(design, information, mean)
            refitted = fit_scales(design, information, linear, chain.approximation.centre)
            chain.follow(refitted._replace(around=mean))
    return chain, step_size


class _Advance:
    """A block of iterations. The approximation is fixed after warm-up, so its whitening is found once."""

    def __init__(self, likelihood: Likelihood, seed: int):
        self.likelihood, self.seed, self.shear = likelihood, seed, shear_of(likelihood)
        self._whitening: Whitening | None = None

    def warm_up(self) -> Arrays:
        chain, step_size = _warm_up(self.likelihood, self.likelihood.design.config, self.seed)
        self._whitening = chain.whitening
        return _state(chain, step_size)

    def __call__(self, state: Arrays, done: int) -> Block:
        rng, step_size = np.random.default_rng([self.seed, done + 1]), float(state["step_size"])
        information = [state[f"information_{block}"] for block in range(len(self.likelihood.design.blocks))]
        others = (state[name] for name in LaplaceApproximation._fields[1:])
        laplace = LaplaceApproximation(information, *others)
        chain = Chain(
            self.likelihood, laplace, state["whitened"], state["log_scales"], self.shear, self._whitening
        )
        self._whitening, rates, points = chain.whitening, [], []
        for iteration in range(_BLOCK):
            rates.append(chain.iterate(step_size, rng, iteration))
            points.append(chain.point)
        draws = {name: np.stack([getattr(p, name) for p in points]) for name in ("vector", "log_scales")}
        trajectories = Trajectories(_BLOCK * len(state["whitened"]), chain.divergences)
        return Block(_state(chain, step_size), draws, np.mean(rates, axis=0), trajectories)


def _stored(likelihood: Likelihood, vectors: Array) -> Arrays:
    """The posterior file's variables, for a batch of draws. log χ is the sum of the four effects."""
    path, people = likelihood.run(vectors), likelihood.window.population
    effects, rates = path.effects, path.daily[:, likelihood.design.knots] / people
    group_mean = effects.group_effect.mean(axis=2, keepdims=True)
    stratum_mean = effects.stratum_effect.mean(axis=2, keepdims=True)

    def with_removed(state: Array) -> Array:
        on_grid = state.reshape(len(state), 3, *people.shape)
        return np.concatenate([on_grid, people - on_grid.sum(axis=1, keepdims=True)], axis=1)

    initial = with_removed(path.states[:, 0])
    initial[:, 3] = people * likelihood.history.immune_share[:, None]  # without the rounding error
    age_effect = effects.age_effect - path.log_normaliser * (people.shape[1] > 1)
    return {
        "a": np.log(path.beta),
        "log_r": effects.log_r,
        "age_effect": age_effect + group_mean + stratum_mean.swapaxes(1, 2),
        "slope": effects.slope,
        "group_effect": effects.group_effect - group_mean,
        "age_trend": effects.age_trend,
        "group_trend": effects.group_trend - effects.group_trend.mean(axis=1, keepdims=True),
        "rate_ratio": rates[..., 0] / rates[..., -1],
        "stratum_effect": effects.stratum_effect - stratum_mean,
        "weekday_effect": effects.weekday_effect,
        "reporting": effects.swing,
        "noise": path.noise,
        "final_state": with_removed(path.states[:, -1]),
        "initial_state": initial,
        "awaiting_report": path.waiting.reshape(-1, *people.shape),
        "reported_share": 1 / path.infections_per_case,
    }


class _Posterior:
    """The stored variables of the chains' draws. The last result is kept, since it is asked for twice."""

    def __init__(self, likelihood: Likelihood):
        self.likelihood = likelihood
        window, design = likelihood.window, likelihood.design
        self.labels = {
            "knot": window.dates[design.knots].as_unit("ns"),
            "weekday": list(_WEEKDAYS),
            "level": list(NOISES),
            "term": list(SCALES),
        }
        self._last: tuple[Arrays, Variables] | None = None

    def variables(self, draws: Arrays) -> Variables:
        if self._last and self._last[0] is draws:
            return self._last[1]
        design, shape = self.likelihood.design, draws["vector"].shape[:2]
        vectors, parts = draws["vector"].reshape(-1, design.size), defaultdict(list)
        for batch in self.likelihood.batches(vectors):
            for name, values in _stored(self.likelihood, batch).items():
                parts[name].append(values.copy())
        arrays = {
            name: np.concatenate(values).reshape(*shape, *values[0].shape[1:])
            for name, values in parts.items()
        }
        arrays["scale"] = np.zeros((*shape, len(SCALES)))  # stays zero for a term that this design lacks
        for index, name in enumerate(design.scales):
            scale = design.medians[name] * np.exp(draws["log_scales"][..., index])
            arrays["scale"][..., SCALES.index(name)] = scale
        self._last = draws, {name: (dimensions, arrays[name]) for name, dimensions in _DIMENSIONS.items()}
        return self._last[1]

    def quantities(self, draws: Arrays) -> Quantities:
        return every_entry(self.variables(draws), self.likelihood.window, self.labels)


def fit(data: Dataset, config: Config, end: date, checkpoint: Path | None, key: str = "") -> xr.DataTree:
    window, seed = fitted_window(data, config, end), derive_seed(config.seed, "fit", "E", end)
    history = natural_history(data, config)
    likelihood = Likelihood(window, Design(window, config, history, background(data, config, end)))
    posterior, is_series = _Posterior(likelihood), data.population.size == 1
    advance = series_sampler.SeriesSampler(likelihood, seed) if is_series else _Advance(likelihood, seed)
    moves = series_sampler.MOVES if is_series else MOVES
    sampler = Sampler(f"Model E to {end}", advance.warm_up, advance, posterior.quantities)
    chains = extend(sampler, config.sampler, checkpoint, key)
    constants: Variables = {name: ((), np.array(getattr(history, name))) for name in history._fields[:3]}
    result = assemble("E", window, chains, posterior.variables(chains.draws), constants, moves)
    result["posterior"] = result["posterior"].to_dataset().assign_coords(posterior.labels)
    return result
