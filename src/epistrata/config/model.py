"""Constants and priors of models A–D, and the settings of their sampler."""

import math
from typing import Literal

from pydantic import Field, PositiveFloat

from epistrata.config.base import Section

Variant = Literal["A", "B", "C", "D"]
VARIANTS: tuple[Variant, ...] = ("A", "B", "C", "D")


class Priors(Section):
    """Priors of models A–D. Scales are standard deviations."""

    psi: tuple[PositiveFloat, PositiveFloat] = (1.0, 1.0)
    """The two shapes of the Beta prior on each ψ."""
    rho: tuple[PositiveFloat, PositiveFloat] = (1.0, 1.0)
    """The two shapes of the Beta prior on each ρ."""
    gamma1_sd: PositiveFloat = 100.0
    """Scale of the weekday effect on reporting."""
    alpha0_mean: float = 0.0
    """Mean of the first day's log transmission rate."""
    alpha0_sd: PositiveFloat = 10.0
    """Scale of the first day's log transmission rate."""
    alpha_sd: PositiveFloat = 0.005
    """Scale of the daily steps of the log transmission rate."""


class ModelConfig(Section):
    """Fixed quantities of models A–D."""

    nu: float = Field(0.28, ge=0.01, le=5)
    """Daily hazard of becoming infectious."""
    gamma0: float = Field(math.log(0.25), ge=-5, le=1.5)
    """Log of the daily hazard of being reported and removed."""
    eta: PositiveFloat = 2.0
    """Weight of the deprivation term in χ."""
    phi: PositiveFloat = 2.0
    """Weight of the age term in χ."""
    xi: PositiveFloat | None = None
    """Steepness of the deprivation gradient. By default 3 over the number of deprivation groups."""
    per_person: bool = False
    """Leave out the paper's extra 1/n, so that χ scales risk per person."""
    priors: Priors = Priors()


class SamplerConfig(Section):
    """How long the chains of models A–D run. Iterations are per chain."""

    chains: int = Field(4, ge=2, le=64)
    """Number of chains."""
    warmup: int = Field(300, ge=50)
    """Iterations of tuning, which are not kept."""
    max_iterations: int = Field(50_000, ge=50)
    """The most iterations after warm-up. A fit that reaches this limit is marked unconverged."""
    max_rhat: float = Field(1.01, gt=1)
    """Largest rank-normalised R-hat that counts as converged."""
    min_ess: float = Field(400, gt=0)
    """Smallest bulk or tail effective sample size that counts as converged."""
