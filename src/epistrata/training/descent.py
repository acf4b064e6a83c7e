"""Gradient descent on the pinball loss, in TensorFlow."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from epistrata.models.compilation.backend import tf
from epistrata.models.learned.features import Array
from epistrata.models.learned.network import HORIZONS, SCORES, quantiles
from epistrata.training.examples import Examples

_HIDDEN, _BATCH, _RATE, _WEIGHT_DECAY = (128, 128), 128, 3e-3, 0.1
_LEVELS = ndtr(SCORES).astype(np.float32)
# Far horizons have larger errors and matter less, so they weigh less.
_HORIZON_WEIGHTS = np.array([min(5 / ahead, 1) / ahead**0.7 for ahead in HORIZONS], np.float32)


def descend(
    examples: Examples, usable: NDArray[np.bool_], steps: int, rng: np.random.Generator
) -> list[Array]:
    """The layers of all members, trained side by side with AdamW. `usable` is [member, example]."""
    sizes = [examples.features.shape[1], *_HIDDEN, len(HORIZONS) * len(SCORES)]
    layers = []
    for inputs, outputs in pairwise(sizes):
        sd = (0.1 if outputs == sizes[-1] else 1) / np.sqrt(inputs)
        layers += [rng.normal(0, sd, (len(usable), inputs, outputs)), np.zeros((len(usable), 1, outputs))]
    variables = [tf.Variable(layer, dtype=tf.float32) for layer in layers]
    moments = [[tf.Variable(tf.zeros_like(layer)) for _ in range(2)] for layer in variables]

    @tf.function(jit_compile=True)
    def step(features: tf.Tensor, changes: tf.Tensor, rate: tf.Tensor) -> None:
        weights = tf.where(tf.math.is_nan(changes), 0.0, _HORIZON_WEIGHTS)[..., None]
        targets = tf.where(tf.math.is_nan(changes), 0.0, changes)[..., None]
        with tf.GradientTape() as tape:
            errors = targets - quantiles(variables, features, tf)
            loss = tf.reduce_sum(weights * tf.maximum(_LEVELS * errors, (_LEVELS - 1) * errors))
        gradients = tape.gradient(loss, variables)
        for layer, (mean, square), gradient in zip(variables, moments, gradients, strict=True):
            mean.assign(0.9 * mean + 0.1 * gradient)
            square.assign(0.99 * square + 0.01 * gradient**2)
            layer.assign_sub(rate * (mean / (tf.sqrt(square) + 1e-6) + _WEIGHT_DECAY * layer))

    batches = np.stack([rng.choice(np.flatnonzero(mask), (steps, _BATCH)) for mask in usable], axis=1)
    for at, batch in enumerate(batches):
        rate = _RATE * min(20 * (at + 1) / steps, 1) * (1 - at / steps)  # warm-up, then linear decay
        step(examples.features[batch], examples.changes[batch], tf.constant(rate, tf.float32))
    return [layer.numpy() for layer in variables]
