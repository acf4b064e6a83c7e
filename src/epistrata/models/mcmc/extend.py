"""Running chains until they converge, with a checkpoint. Serves every sampler. Needs no TensorFlow."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from epistrata.config.model import SamplerConfig
from epistrata.models.mcmc import checkpoint as checkpoints
from epistrata.models.mcmc.diagnostics import Quantities, diagnose, divergences_matter, failing, least_ess

Arrays = dict[str, NDArray[Any]]

CHECKPOINT_SECONDS = 5.0
# Above this many draws per chain, every other draw is dropped, and the thinning of later draws doubles.
_MOST_DRAWS = 2000
# Convergence is next checked at the length at which the chains should meet the thresholds, kept within these
# multiples of their present length. So the checks are few, and do not depend on the clock.
_LEAST_GROWTH, _MOST_GROWTH = 1.15, 1.8

log = logging.getLogger("epistrata")


class Trajectories(NamedTuple):
    """Counts of Hamiltonian trajectories in all chains. Both are zero if a sampler does not count them."""

    total: int = 0
    divergent: int = 0


class Block(NamedTuple):
    state: Arrays
    draws: Arrays  # each [iteration, chain, ...]
    acceptance: NDArray[np.float64]  # by move
    trajectories: Trajectories = Trajectories()


@dataclass(frozen=True)
class Sampler:
    """A sampler as pure functions. Its state includes its tuning, so that a checkpoint can restore it."""

    title: str
    warm_up: Callable[[], Arrays]
    advance: Callable[[Arrays, int], Block]  # from a state and the number of iterations behind it
    quantities: Callable[[Arrays], Quantities]  # what must converge, from draws [chain, draw, ...]


class Chains(NamedTuple):
    draws: Arrays  # each [chain, draw, ...]
    diagnostics: xr.Dataset
    acceptance: NDArray[np.float64]
    iterations: int
    converged: bool
    trajectories: Trajectories = Trajectories()


class _Progress:
    """Everything that a resumed run needs to reproduce an uninterrupted one."""

    def __init__(self, saved: Arrays):
        def part(prefix: str) -> Arrays:
            return {name.removeprefix(prefix): saved[name] for name in saved if name.startswith(prefix)}

        self.state = part("state.")
        self.kept = {name: list(draws) for name, draws in part("draws.").items()}
        self.done, self.thin, self.due = saved.get("counters", np.array([0, 1, 0])).tolist()
        self.accepted = saved.get("accepted", np.zeros(1))
        self.trajectories = saved.get("trajectories", np.zeros(2, np.int64))

    def arrays(self) -> Arrays:
        return {
            **{f"state.{name}": value for name, value in self.state.items()},
            **{f"draws.{name}": np.array(draws) for name, draws in self.kept.items()},
            "counters": np.array([self.done, self.thin, self.due]),
            "accepted": self.accepted,
            "trajectories": self.trajectories,
        }

    def add(self, block: Block) -> None:
        for name, draws in block.draws.items():
            self.kept.setdefault(name, []).extend(draws[-self.done % self.thin :: self.thin].copy())
        self.state, self.done = block.state, self.done + len(draws)
        self.accepted = self.accepted + block.acceptance * len(draws)
        self.trajectories = self.trajectories + block.trajectories
        if len(self.kept[name]) > _MOST_DRAWS:
            self.kept, self.thin = {name: draws[::2] for name, draws in self.kept.items()}, 2 * self.thin

    def draws(self) -> Arrays:
        return {name: np.stack(draws, axis=1) for name, draws in self.kept.items()}


def extend(sampler: Sampler, config: SamplerConfig, checkpoint: Path | None, key: str) -> Chains:
    """Warm up, or resume, and sample until every quantity meets the thresholds or the cap is reached."""
    saved = checkpoints.load(checkpoint, key) if checkpoint else None
    if saved:
        progress = _Progress(saved)
        log.info("%s: resuming from the checkpoint at iteration %d.", sampler.title, progress.done)
    else:
        log.info("%s: warming up %d chains.", sampler.title, config.chains)
        progress = _Progress({f"state.{name}": value for name, value in sampler.warm_up().items()})
        progress.due = math.ceil(config.min_ess)

    last_saved = -math.inf
    while True:
        if checkpoint and time.monotonic() - last_saved >= CHECKPOINT_SECONDS:
            checkpoints.save(checkpoint, key, progress.arrays())
            last_saved = time.monotonic()
        progress.add(sampler.advance(progress.state, progress.done))
        capped = progress.done >= config.max_iterations
        if progress.done < progress.due and not capped:
            continue
        draws = progress.draws()
        diagnostics = diagnose(sampler.quantities(draws))
        slowest = failing(diagnostics, config)
        rhat, ess = float(diagnostics["rhat"].max()), float(least_ess(diagnostics).min())
        # Both R-hat − 1 and 1 / ESS are inversely proportional to the chains' length.
        shortfall = max((rhat - 1) / (config.max_rhat - 1), config.min_ess / max(ess, 1))
        growth = np.clip(np.nan_to_num(shortfall), _LEAST_GROWTH, _MOST_GROWTH)
        progress.due = math.ceil(progress.done * growth)
        log.info("%s: iteration %d, R-hat %.3f, ESS %.0f.", sampler.title, progress.done, rhat, ess)
        if capped or not slowest:
            break

    if slowest:
        log.warning(
            "Warning: %s: NOT CONVERGED at the cap of %d iterations; slowest: %s. Raise "
            "sampler.max_iterations.",
            *(sampler.title, progress.done, ", ".join(slowest[:3])),
        )
    trajectories = Trajectories(*progress.trajectories.tolist())
    if divergences_matter(trajectories.divergent, trajectories.total):
        log.warning(
            "Warning: %s: %d of %d trajectories diverged, so its intervals may be too narrow. Raise "
            "sampler.warmup, and look for a fault in the cases.",
            *(sampler.title, trajectories.divergent, trajectories.total),
        )
    acceptance = progress.accepted / progress.done
    return Chains(draws, diagnostics, acceptance, progress.done, not slowest, trajectories)
