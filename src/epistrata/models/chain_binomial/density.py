"""The joint density of models A–D, in TensorFlow Probability."""

from epistrata.config.model import Priors
from epistrata.models.chain_binomial import hazards
from epistrata.models.compilation.backend import load_tfp, tf


def log_prior(priors: Priors, a: tf.Tensor, psi: tf.Tensor, rho: tf.Tensor, gamma1: tf.Tensor) -> tf.Tensor:
    """The log prior density of `a` [day, ...], ψ and ρ [..., K], and γ1 [...]."""
    tfd = load_tfp().distributions

    def constants(*values: float) -> list[tf.Tensor]:
        return [tf.constant(value, tf.float64) for value in values]

    total = (
        tfd.Normal(*constants(priors.alpha0_mean, priors.alpha0_sd)).log_prob(a[0])
        + tf.reduce_sum(tfd.Normal(*constants(0, priors.alpha_sd)).log_prob(a[1:] - a[:-1]), axis=0)
        + tfd.Normal(*constants(0, priors.gamma1_sd)).log_prob(gamma1)
    )
    for shapes, value in ((priors.psi, psi), (priors.rho, rho)):
        if shapes != (1, 1):  # The uniform adds nothing but compile time.
            total += tf.reduce_sum(tfd.Beta(*constants(*shapes)).log_prob(value), axis=-1)
    return total


def log_likelihood(
    model: hazards.Constants,
    a: tf.Tensor,
    psi: tf.Tensor,
    rho: tf.Tensor,
    gamma1: tf.Tensor,
    weekday: tf.Tensor,
    occupancy: tf.Tensor,
    events: tf.Tensor,
) -> tf.Tensor:
    """The chain-binomial log probability of each draw's transitions.

    `occupancy` holds S, E and I as each day starts, and `events` the numbers that leave them, both
    [3, day, draw, K, J]. The parameters are as in `log_prior`, with one axis of draws.
    """
    infectious = occupancy[2]
    infection = hazards.infection_hazard(model, a, hazards.chi(model, psi, rho), infectious)
    removal = hazards.removal_hazard(model, gamma1, weekday[:, None])[..., None, None]
    rates = tf.stack([tf.broadcast_to(rate, infectious.shape) for rate in (infection, model.nu, removal)])
    terms = load_tfp().distributions.Binomial(occupancy, probs=hazards.probability(rates)).log_prob(events)
    possible = (events >= 0) & (events <= occupancy)
    return tf.reduce_sum(tf.where(possible, terms, float("-inf")), axis=[0, 1, 3, 4])
