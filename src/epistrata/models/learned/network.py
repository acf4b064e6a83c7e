"""The network's forward pass."""

from collections.abc import Sequence
from typing import Any

import numpy as np

# The weeks ahead that it forecasts. Those between are interpolated.
HORIZONS = (1, 2, 3, 4, 5, 6, 8, 11, 16, 26, 52)
# Its quantiles, as normal scores.
SCORES = (-2.4, -1.8, -1.2, -0.6, 0.0, 0.6, 1.2, 1.8, 2.4)
MEDIAN = len(SCORES) // 2
# [step, quantile]: +1 for the steps from the median up to a quantile, −1 for those down to it, and else 0.
_STEP, _QUANTILE = np.indices((len(SCORES) - 1, len(SCORES)))
_LADDER = (_STEP < _QUANTILE).astype(np.float32) - (_STEP < MEDIAN).astype(np.float32)
_SCALES = (0.2 * np.minimum(HORIZONS, 12) ** 0.7).astype(np.float32)[:, None]  # of a typical change


def quantiles(layers: Sequence[Any], features: Any, xp: Any = np) -> Any:
    """The change in log count [member, row, horizon, quantile], from `features` [member, row, feature].

    `layers` holds each layer's weights and then its biases. `xp` is NumPy or, in training, TensorFlow.
    """
    hidden = features
    for weights, biases in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        hidden = xp.maximum(hidden @ weights + biases, 0)
    output = hidden @ layers[-2] + layers[-1]
    output = xp.reshape(output, (*output.shape[:2], len(HORIZONS), len(SCORES)))
    raw = output[..., 1:]
    steps = (raw + xp.sqrt(raw * raw + 1)) / 2  # always positive, so that quantiles cannot cross
    return _SCALES * (output[..., :1] + xp.tensordot(steps, _LADDER, 1))


def pooled_quantiles(layers: Sequence[Any], features: Any) -> Any:
    """[row, horizon, quantile]: the members' mean, widened by how far their medians disagree."""
    members = quantiles(layers, features[None])
    mean, disagreement = members.mean(axis=0), members[..., MEDIAN, None].std(axis=0)
    median = mean[..., MEDIAN, None]
    return median + np.sign(SCORES) * np.hypot(mean - median, disagreement * SCORES)
