"""A change of variables that straightens the posterior's ridge between depletion and transmission.

More unreported infections mean more depletion, which the walks of log R and of the age effects must make up
for if the cases are to stay as they are. The amount is not linear in the parameter, so the ridge is curved,
and HMC would need short steps. The sampler therefore adds the non-linear part to the walks. That is a shear,
whose Jacobian is one, so any error in it only slows the sampler.
"""

import numpy as np

from epistrata.models.mean_field.design import Array
from epistrata.models.mean_field.likelihood import Likelihood

_DELTA = 1e-4
LEAST_LEFT = 0.05  # the lowest share of people still susceptible that the compensation allows for


class Shear:
    def __init__(self, likelihood: Likelihood):
        design, window, history = likelihood.design, likelihood.window, likelihood.history
        self.entry = int(np.argmax(design.names == "unreported"))
        self.walk = np.isin(design.names, ["level", "level_walk", "age", "age_walk"])
        self._per_case = likelihood.infections_per_case
        daily = window.daily_cases().sum(axis=2)
        reported = daily[~np.isnan(daily[:, 0])]
        daily = np.where(np.isnan(daily), reported.mean(axis=0), daily)
        # The infections up to each knot become the cases of some days later.
        lag = round(history.latent_days + history.delay_days)
        extended = np.concatenate([daily, np.tile(reported[-7:].mean(axis=0), (lag, 1))])
        totals = extended.cumsum(axis=0)[design.knots + lag]
        infected_at_start = reported[:7].mean(axis=0) * history.generation_days
        susceptible = window.population.sum(axis=1) * (1 - history.immune_share)
        self.attack = (totals - totals[0] + infected_at_start) / susceptible
        around_knots = np.gradient(totals, axis=0) + 1
        self._weights = around_knots / around_knots.sum(axis=1, keepdims=True)  # [knot, K]
        self._steps = np.append(1, np.sqrt(np.diff(design.knots) / 7))[:, None]

    def compensation(self, z: Array) -> Array:
        """The walks' starts and steps [chain, entry] that undo depletion."""
        gains = 1 / np.maximum(1 - self._per_case(z[:, None])[0][:, None] * self.attack, LEAST_LEFT)
        logs = [np.log(np.sum(gains * self._weights, axis=2, keepdims=True))]
        if gains.shape[2] > 1:
            logs.append(np.log(gains) - np.log(gains).mean(axis=2, keepdims=True))
        steps = [np.diff(path, axis=1, prepend=0) / self._steps for path in logs]
        return np.hstack([part.reshape(len(z), -1) for part in steps])

    def __call__(self, vectors: Array, around: Array) -> tuple[Array, Array]:
        """What to add to the walk, and its derivative: the compensation less its tangent at `around`."""
        z, centre = vectors[:, self.entry], around[self.entry]
        at = np.append(z, centre)
        steps, nudged = self.compensation(np.concatenate([at, at + _DELTA])).reshape(2, len(at), -1)
        slopes = (nudged - steps) / _DELTA
        return steps[:-1] - steps[-1] - slopes[-1] * (z - centre)[:, None], slopes[:-1] - slopes[-1]

    def straighten(self, vectors: Array, gradients: Array) -> None:
        """Take draws and their gradients to the straightened variables around their own mean, in place."""
        shift, slopes = self(vectors, vectors.mean(axis=0))
        vectors[:, self.walk] -= shift
        gradients[:, self.entry] += np.sum(gradients[:, self.walk] * slopes, axis=1)


def shear_of(likelihood: Likelihood) -> Shear | None:
    return Shear(likelihood) if "unreported" in likelihood.design.names else None
