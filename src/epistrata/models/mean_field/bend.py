"""A change of variables that makes growth nearly linear in the walk of log R.

Growth is convex in log R, so a walk that varies more must have a lower mean to give the same cases. That
makes a narrow, curved ridge in the posterior. The sampler therefore moves each knot's departure u from a
fixed path, and the model receives about u − 0.2 u². The Jacobian enters the density, so a poor choice of
map only slows the sampler.
"""

import numpy as np

from epistrata.models.mean_field.design import Array, Design

CURVATURE = 0.4
REACH = 1.5  # Past this departure the map becomes straight, so that it stays increasing.


def _bent(u: Array) -> tuple[Array, Array, Array]:
    """The map, and its first two derivatives."""
    root = np.sqrt(1 + (u / REACH) ** 2)
    return u - CURVATURE * REACH**2 * (root - 1), 1 - CURVATURE * u / root, -CURVATURE / root**3


class Bend:
    def __init__(self, design: Design):
        self.walk = np.isin(design.names, ["level", "level_walk"])
        self._to_knots = design.jacobian("log_r", design.knots)[:, self.walk].toarray().T
        self._from_knots = np.linalg.inv(self._to_knots)

    def apply(self, vectors: Array, around: Array) -> Array:
        """Bend `vectors` in place. Returns the departures u [chain, knot]."""
        u = (vectors - around)[:, self.walk] @ self._to_knots
        vectors[:, self.walk] = around[self.walk] + _bent(u)[0] @ self._from_knots
        return u

    def undo(self, vectors: Array, around: Array) -> Array:
        """The inverse of `apply`, by Newton's method."""
        u = target = (vectors - around)[:, self.walk] @ self._to_knots
        for _ in range(7):
            value, slope, _ = _bent(u)
            u = u - (value - target) / slope
        vectors[:, self.walk] = around[self.walk] + u @ self._from_knots
        return u

    def log_jacobian(self, u: Array) -> Array:
        return np.log(_bent(u)[1]).sum(axis=1)

    def pull_back(self, gradients: Array, u: Array) -> None:
        """Apply the map's chain rule to `gradients` in place, and add the gradient of the log Jacobian."""
        _, slope, curvature = _bent(u)
        grad_u = gradients[:, self.walk] @ self._from_knots.T * slope + curvature / slope
        gradients[:, self.walk] = grad_u @ self._to_knots.T
