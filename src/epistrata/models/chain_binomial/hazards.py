"""The hazards, written once for the density, the sampler, the simulator and R.

Arrays are float64 and end in [K, J]: age group by deprivation group. Leading axes broadcast.
"""

from typing import NamedTuple

import numpy as np

from epistrata.config.model import ModelConfig, Variant
from epistrata.core.dataset import Dataset
from epistrata.models.common.deprivation import deprivation_gradient
from epistrata.models.compilation.backend import once, tf


class Constants(NamedTuple):
    """All that is fixed in one of models A–D. The variants differ in numbers only, so they share code."""

    population: tf.Tensor  # [K, J]
    exposure: tf.Tensor  # [K, J]: the paper's extra 1/n, or ones
    age_contacts: tf.Tensor  # [K, K]
    deprivation_contacts: tf.Tensor  # [J, J]
    gradient: tf.Tensor  # [J]: f
    base: tf.Tensor  # χ's constant term: 1 in A and B, else 0
    phi: tf.Tensor  # 0 unless the variant has ψ
    eta: tf.Tensor  # 0 unless the variant has ρ
    nu: tf.Tensor
    gamma0: tf.Tensor


def build_model(data: Dataset, variant: Variant, config: ModelConfig) -> Constants:
    population = data.population
    fields = Constants(
        population=population,
        exposure=np.ones(population.shape) if config.per_person else 1 / population,
        age_contacts=np.ones_like(data.contacts) if variant == "A" else data.contacts,
        deprivation_contacts=data.deprivation_mixing,
        gradient=deprivation_gradient(population.shape[1], config.xi),
        base=variant in "AB",
        phi=config.phi if variant == "D" else 0.0,
        eta=config.eta if variant in "CD" else 0.0,
        nu=config.nu,
        gamma0=config.gamma0,
    )
    return Constants(*(tf.constant(np.asarray(field, np.float64)) for field in fields))


def chi(model: Constants, psi: tf.Tensor, rho: tf.Tensor, slope_shift: tf.Tensor | None = None) -> tf.Tensor:
    """χ from ψ and ρ [..., K]. A scenario's `slope_shift` [K, J] moves ρ − ½, which stays within ±½."""
    intercept = 1 + psi - tf.reduce_mean(psi, axis=-1, keepdims=True)
    slope = rho[..., None] - 0.5
    if slope_shift is not None:
        slope = tf.clip_by_value(slope + slope_shift, -0.5, 0.5)
    return model.base + model.phi * intercept[..., None] + model.eta * (0.5 + slope * model.gradient)


def pressure(
    infectious: tf.Tensor, population: tf.Tensor, age_contacts: tf.Tensor, deprivation_contacts: tf.Tensor
) -> tf.Tensor:
    """kron(C_age, C_dep) @ (I / n), as C_age @ (I / n) @ C_depᵀ, so that no L × L matrix is built."""
    by_deprivation = tf.einsum("...kj,ij->...ki", infectious / population, deprivation_contacts)
    return tf.einsum("...kj,ik->...ij", by_deprivation, age_contacts)


def infection_hazard(
    model: Constants, a: tf.Tensor, susceptibility: tf.Tensor, infectious: tf.Tensor
) -> tf.Tensor:
    """h_SE, from the log transmission rate a [...], χ and I."""
    contact = pressure(infectious, model.population, model.age_contacts, model.deprivation_contacts)
    return once(tf.exp(a))[..., None, None] * (susceptibility * model.exposure) * contact


def removal_hazard(model: Constants, gamma1: tf.Tensor, weekday: tf.Tensor) -> tf.Tensor:
    """h_IR, from γ1 and the weekday covariate w."""
    return tf.exp(model.gamma0 + gamma1 * weekday)


def probability(hazard: tf.Tensor) -> tf.Tensor:
    """The probability of an event within a day."""
    return -tf.math.expm1(-hazard)
