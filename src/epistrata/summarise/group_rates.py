"""The groups' weekly rates, crude and standardised for age, with their sampling error."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.config.doubtful import Dates
from epistrata.core.absence import find_absences, last_days_due
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.ranges import is_vague
from epistrata.tidy.tables.named_groups import find

Array = NDArray[np.float64]
MEASURES = ("crude", "standardised")
RECENT_WEEKS = 4
# A grid of dispersions (variance over mean). Half of the prior mass is at 1, the Poisson value.
_DISPERSIONS = np.geomspace(1, 10_000, 81)
_REAL_CHANGES = 0.1  # the prior share of weeks that depart from their neighbours because the gap has changed
_FEWEST_CASES = 10  # that a group needs over three weeks, for those weeks to inform the dispersion
# A group without any case is taken as unreported if, at the others' rate, it would have this many.
_TOO_MANY_TO_MISS = 30


def index_of(label: str, data: Dataset, key: str) -> int:
    if (at := find(label, data.groups)) is None:
        raise InputError(f"{key}: there is no group {label!r}, only {', '.join(map(str, data.groups))}.")
    return at


def reference_of(data: Dataset, config: Config) -> int:
    """The reference group's index: the least deprived or, of named groups, the config's or the largest."""
    if not data.group_names:
        return len(data.groups) - 1
    if config.data.groups and config.data.groups.reference:
        return index_of(config.data.groups.reference, data, "data.groups.reference")
    return int(data.population.sum(axis=0).argmax())


def slope_weights(people: NDArray[np.int64]) -> Array:
    """Weights [J] whose dot product with the groups' values is the slope index of inequality.

    That is the population-weighted regression slope of the values on the share of people less deprived.
    """
    shares = people.sum(axis=0) / people.sum()
    rank = 0.5 - (shares.cumsum() - shares / 2)
    return shares * rank / (shares @ rank**2)


def _absent_days(data: Dataset, accepted: Sequence[Dates]) -> NDArray[np.bool_]:
    """[day, J]: whether the group's lack of cases on that day means that it was not reported."""
    reports, known = np.flatnonzero(data.span), data.cases_of_known("group").sum(axis=1)
    groups, due = known.shape[1], None
    if data.reports is not None:
        rows = data.reports.where(data.reports.cases > 0)
        due = last_days_due(rows.deprivation, rows.day, rows.released, groups)
    is_absent, days = np.zeros(known.shape, bool), data.first.toordinal() + reports
    for absence in find_absences(known[reports], days, np.zeros(groups, bool), due):
        is_absent[reports[absence.reports], absence.part] = True
    expected = known.sum() * data.population.sum(axis=0) / data.population.sum()
    is_absent[reports] |= ~known.any(axis=0) & (expected >= _TOO_MANY_TO_MISS)
    for entry in accepted:
        is_absent[data.covering(entry.first, entry.last or entry.first)] = False
    return is_absent


class WeeklyRates:
    """Rates from the cases of known group. The others are assumed to be shared like those of their age."""

    def __init__(self, data: Dataset, end: date, weeks: int, accepted: Sequence[Dates] = ()):
        """On the dates `accepted`, a group without cases truly had none."""
        window = data.latest_weeks(end, weeks)
        shape, self.people = (-1, 7, *data.population.shape), data.population
        self.ends = window.dates[6::7]
        self.days = window.span.reshape(-1, 7).sum(axis=1)  # [week]: the days that its reports cover
        self.known = window.cases_of_known("group").reshape(shape).sum(axis=1)  # [week, K, J]
        self.totals = window.cases.reshape(shape).sum(axis=(1, 3))  # [week, K]
        is_absent = _absent_days(data.between(data.first, end), accepted)[-len(window.dates) :]
        self.is_reported = is_absent.reshape(len(self.ends), 7, -1).sum(axis=1) == 0  # [week, J]
        # [week, K, J]: how far suppressed counts could lower and raise the known cases
        self.below, self.above = (
            np.abs(limit - window.cases).reshape(shape).sum(axis=1) for limit in window.bounds()
        )

    def is_vague(self) -> NDArray[np.bool_]:
        """[J]: whether suppressed counts hide the group's rate in the last four weeks."""
        known, below, above = (
            cases[-RECENT_WEEKS:].sum(axis=(0, 1)) for cases in (self.known, self.below, self.above)
        )
        return is_vague(known - below, known + above)

    def is_current(self) -> NDArray[np.bool_]:
        """[J]: whether the group was reported in each of the last four weeks."""
        return self.is_reported[-RECENT_WEEKS:].all(axis=0)

    def weights(self, measure: str) -> Array:
        """[K, J]: what one case adds to its group's rate. The standard population is that of all groups."""
        if measure == "crude":
            return np.ones(self.people.shape) / self.people.sum(axis=0)
        return self.people.sum(axis=1, keepdims=True) / self.people.sum() / self.people

    def dispersion(self, draws: int, rng: np.random.Generator) -> Array:
        """Posterior draws of the quasi-Poisson dispersion, since cases come in clusters and in batches.

        It is estimated from how far each week's shares lie from the mean of the weeks before and after.
        """
        counts, is_always_reported = self.known.sum(axis=1), self.is_reported.all(axis=0)
        if is_always_reported.sum() > 1:
            counts = counts[:, is_always_reported]
        else:
            counts = counts[self.is_reported[:, self.is_reported.any(axis=0)].all(axis=1)]
        counts = counts[counts.any(axis=1)]
        totals = counts.sum(axis=1, keepdims=True)
        before, week, after = slice(-2), slice(1, -1), slice(2, None)
        shares, pooled = counts / totals, counts[before] + counts[week] + counts[after]
        mean = pooled / pooled.sum(axis=1, keepdims=True)
        variance = mean * (1 - mean) * (1 / totals[week] + (1 / totals[before] + 1 / totals[after]) / 4)
        is_used = (pooled >= _FEWEST_CASES) & (variance > 0)
        residuals = (shares[week] - (shares[before] + shares[after]) / 2)[is_used]
        squares = residuals**2 / variance[is_used] / _DISPERSIONS[:, None]
        normal, cauchy = np.exp(-squares / 2) / np.sqrt(2 * np.pi), 1 / (3 * np.pi * (1 + squares / 9))
        densities = ((1 - _REAL_CHANGES) * normal + _REAL_CHANGES * cauchy) / np.sqrt(_DISPERSIONS[:, None])
        # Neighbouring residuals share weeks, which halves their information, and the shares add up to one.
        log_likelihood = np.log(densities).sum(axis=1) / 2 * (1 - 1 / counts.shape[1])
        prior = _DISPERSIONS**-0.5
        prior[0] = prior[1:].sum()
        posterior = prior * np.exp(log_likelihood - log_likelihood.max())
        return rng.choice(_DISPERSIONS, draws, p=posterior / posterior.sum())

    def draw_cases(self, weeks: slice, dispersion: Array, rng: np.random.Generator) -> Array:
        """Draws [draw, K, J] of the expected cases over `weeks`, with Jeffreys' prior (½ case a group)."""
        known, scale = self.known[weeks].sum(axis=0), dispersion[:, None, None]
        counts = 1.0 * known
        if self.below[weeks].any() or self.above[weeks].any():
            # A group's suppressed counts may all be at the same end of their ranges.
            shift = rng.uniform(-1, 1, (len(dispersion), 1, known.shape[1]))
            room = np.where(shift < 0, self.below[weeks].sum(axis=0), self.above[weeks].sum(axis=0))
            counts = np.maximum(known + shift * room, 0)
        draws = scale * rng.gamma(counts / scale + 0.5 * self.people / self.people.sum(axis=0)) + 1e-12
        all_over_known = np.maximum(self.totals[weeks].sum(axis=0), 1) / np.maximum(known.sum(axis=1), 1)
        return draws * all_over_known[:, None]

    def observed(self, measure: str) -> Array:
        """[week, J]: cases per person, without any smoothing."""
        scale = self.totals / np.maximum(self.known.sum(axis=2), 1)
        return np.sum(scale[..., None] * self.weights(measure) * self.known, axis=1)

    def recent(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The last four weeks' known cases [K, J], and all their cases [K]."""
        return self.known[-RECENT_WEEKS:].sum(axis=0), self.totals[-RECENT_WEEKS:].sum(axis=0)
