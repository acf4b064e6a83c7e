"""Model E's parameters as one vector, whose entries have independent normal priors given the scales.

The vector maps linearly to the model's effects. It has two blocks, which are nearly independent in the
posterior: the first decides the cases by age, and the second how deprivation groups share them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.models.common.deprivation import deprivation_gradient
from epistrata.models.mean_field.background import (
    Background,
    NaturalHistory,
    natural_history,
    with_possible_share,
)
from epistrata.models.mean_field.background import background as default_background
from epistrata.models.mean_field.dynamics import interpolation, knots
from epistrata.models.mean_field.trends import accumulated, trend_by_day

Array = NDArray[np.float64]
# The terms whose scale is estimated.
_TRENDS = ("age_trend", "group_trend")
_WALKS = ("level_walk", "age_walk", "slope_walk", "age_slope_walk", "group_walk")
SCALES = (*_WALKS, "stratum", "age_weekday", *_TRENDS)
NOISES = ("total", "age_group", "stratum")
# Short-lived fluctuations in reporting (`swing`) are independent at knots this many days apart.
SWING_DAYS = 3.5
# The priors on log R are stated for this generation time. They scale with it, so that they say the same about
# the growth rate for every disease.
PAPERS_GENERATION_DAYS = 8.6
# From this many parameters, linear algebra dominates the sampler's time, so the sampler does less of it.
_LARGE = 1000


class Effects(NamedTuple):
    """A batch of draws, all on the log scale."""

    log_r: Array  # [draw, day]: the reproduction number, ignoring the depletion since the first day
    age_effect: Array  # [draw, knot, K]
    slope: Array  # [draw, knot, K]
    group_effect: Array  # [draw, knot, J]: departures from the slope
    age_trend: Array  # [draw, K]: the trend of `age_effect` on the last day, per week
    group_trend: Array  # [draw, J]: and that of `group_effect`
    stratum_effect: Array  # [draw, K, J]
    weekday_effect: Array  # [draw, 7, K], from Monday
    swing: Array  # [draw, day]: short-lived fluctuations in reporting
    reporting: Array  # [draw, day, K]: the sum of `weekday_effect`, `swing` and the background's terms
    initial_age: Array  # [draw, K]: the first day's prevalence, relative to a rough estimate
    exposed: Array  # [draw, K]: the first day's ratio of E to I, relative to that of a steady epidemic
    initial_group: Array  # [draw, J]
    unreported: Array  # [draw, 1]: a standard normal that sets the infections per reported case
    noise: Array  # [draw, 3]: the overdispersion at each level of `NOISES`, relative to the prior's median


class Term(NamedTuple):
    """Entries with one prior standard deviation, and the matrix by which they add to each effect.

    A random walk's entries are its steps, [step, series]. Its matrices act on their running sums.
    """

    name: str
    sd: float
    maps: dict[str, Any]
    steps: Array | None = None  # a random walk's, from `_steps`

    @property
    def size(self) -> int:
        return next(iter(self.maps.values())).shape[1]


def _walk(days: int, at: NDArray[np.int64], spacing: float) -> Array:
    """[at, knot]: interpolates a random walk that starts at zero between its later knots."""
    return interpolation(at, knots(days, spacing))[:, 1:]


def _steps(days: int, spacing: float) -> Array:
    """The size of each step of a random walk, in units of a week's."""
    return np.sqrt(np.diff(knots(days, spacing)) / 7)


def _kron(over_time: Array, over_groups: Array) -> Any:
    return sparse.kron(over_time, over_groups, format="csr")


def _weekday_spread(window: Dataset) -> float:
    """The standard deviation of the weekdays' log mean counts. It is large if weekends are nearly empty."""
    is_daily, totals = window.span == 1, window.cases.sum(axis=(1, 2))
    weekdays = window.dates.day_of_week[is_daily]
    return float(np.std([np.log(totals[is_daily][weekdays == day].mean() + 0.5) for day in set(weekdays)]))


class Design:
    """The layout of the vector for one window."""

    def __init__(
        self,
        window: Dataset,
        config: Config,
        history: NaturalHistory | None = None,
        known: Background | None = None,
    ):
        self.config = config
        self.history = history = with_possible_share(window, history or natural_history(window, config))
        self.background = background = known or default_background(window, config, window.last)
        if background.seasonal:
            # The season already includes a typical year's depletion, so unreported infections are left out.
            self.history = history = history._replace(reported_share=np.ones(len(window.age_groups)))
        days, (ages, groups) = len(window.dates), window.population.shape
        self.priors, self.knots = config.model_e.priors, knots(days, 7)
        self.gradient = deprivation_gradient(groups, config.model.xi) * (not window.group_names)
        count = len(self.knots)
        self.shapes: dict[str, tuple[int, ...]] = {  # in the order of the fields of `Effects`
            "log_r": (days,),
            "age_effect": (count, ages),
            "slope": (count, ages),
            "group_effect": (count, groups),
            "age_trend": (ages,),
            "group_trend": (groups,),
            "stratum_effect": (ages, groups),
            "weekday_effect": (7, ages),
            "swing": (days,),
            "reporting": (days, ages),
            "initial_age": (ages,),
            "exposed": (ages,),
            "initial_group": (groups,),
            "unreported": (1,),
            "noise": (3,),
        }
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()])
        self._rows = {
            name: slice(end - math.prod(self.shapes[name]), end)
            for name, end in zip(self.shapes, ends, strict=True)
        }

        age_terms = self._terms_by_age(window, history, background)
        terms = list(age_terms)
        if window.group_names:
            terms += self._terms_by_named_group(days, ages, groups)
        elif groups > 1:
            terms += self._terms_by_deprivation(days, ages, groups)
        names = np.repeat([term.name for term in terms], [term.size for term in terms])
        self.size, split = len(names), sum(term.size for term in age_terms)
        self.relative_size = self.size / _LARGE
        self.blocks = [part for part in (slice(0, split), slice(split, self.size)) if part.stop > part.start]
        self.names, self.is_noise = names, names == "noise"
        self.scales = [name for name in SCALES if name in names]
        self.scaled_by = 1.0 * (names == np.array(self.scales)[:, None])  # [scale, entry]
        self.trend_scales = [index for index, name in enumerate(self.scales) if name in _TRENDS]
        is_vague = np.isin(self.scales, ["level_walk", *_TRENDS])
        self.spread = np.where(is_vague, self.priors.level_spread, self.priors.spread)
        self.medians = {term.name: term.sd for term in terms}
        self._log_sd = np.log([self.medians[name] for name in names])
        self._walks = [
            (slice(end - term.size, end), term.steps[:, None])
            for term, end in zip(terms, np.cumsum([term.size for term in terms]), strict=True)
            if term.steps is not None
        ]

        def block(effect: str, term: Term) -> Any:
            return sparse.csr_array(term.maps.get(effect, (math.prod(self.shapes[effect]), term.size)))

        self._matrix = sparse.block_array(
            [[block(effect, term) for term in terms] for effect in self.shapes], format="csr"
        )
        self._matrix.eliminate_zeros()
        self._transpose = self._matrix.T.tocsr()
        self._offset = np.zeros(ends[-1])
        self._offset[self._rows["log_r"]] = background.log_r[:days]
        self._offset[self._rows["age_effect"]] = background.age_effect[self.knots].ravel()
        self._offset[self._rows["reporting"]] = background.reporting[:days].ravel()

    def _trend(self, of: str, sd: float, days: int, over_groups: Array) -> Term:
        """The damped trend of the "age" or the "group" effect."""
        trend = trend_by_day(days, self.priors.trend_days)
        maps = {
            f"{of}_effect": _kron(accumulated(trend)[self.knots], over_groups),
            f"{of}_trend": _kron(trend[-1:], over_groups),
        }
        return Term(f"{of}_trend", sd, maps)

    def _terms_by_age(self, window: Dataset, history: NaturalHistory, background: Background) -> list[Term]:
        priors, days, ages = self.priors, len(window.dates), len(window.age_groups)
        each_age, all_ages, centred = np.eye(ages), np.ones((ages, 1)), np.eye(ages) - 1 / ages
        generation_ratio = history.generation_days / PAPERS_GENERATION_DAYS
        fluctuations = interpolation(np.arange(days), knots(days, SWING_DAYS))
        level_walk = {"log_r": _walk(days, np.arange(days), 7)}
        reporting = {"swing": fluctuations, "reporting": _kron(fluctuations, all_ages)}
        terms = [
            Term("level", priors.level * generation_ratio, {"log_r": np.ones((days, 1))}),
            Term("level_walk", priors.level_walk * generation_ratio, level_walk, _steps(days, 7)),
            Term("reporting", priors.reporting, reporting),
            Term("initial_age", priors.initial, {"initial_age": each_age}),
            Term("exposed", priors.exposed, {"exposed": each_age}),
            Term("noise", priors.spread, {"noise": np.eye(3)[:, :2]}),
        ]
        if ages > 1:
            always = np.ones((len(self.knots), 1))
            terms.append(Term("age", priors.age, {"age_effect": _kron(always, centred)}))
            walks = _kron(_walk(days, self.knots, 7), centred)
            terms.append(Term("age_walk", priors.age_walk, {"age_effect": walks}, _steps(days, 7)))
            terms.append(self._trend("age", priors.age_trend, days, centred))
        if (window.span == 1).any():  # Totals over several days say nothing of weekdays.
            weekdays, week = np.eye(7)[window.dates.day_of_week], np.eye(7) - 1 / 7
            maps = {"weekday_effect": _kron(week, all_ages), "reporting": _kron(weekdays @ week, all_ages)}
            terms.append(Term("weekday", max(priors.weekday, _weekday_spread(window)), maps))
            if ages > 1:
                maps = {"weekday_effect": _kron(np.eye(7), each_age), "reporting": _kron(weekdays, each_age)}
                terms.append(Term("age_weekday", priors.age_weekday, maps))
        if background.uncertain_reporting.shape[2]:
            maps = {"reporting": background.uncertain_reporting[:days].reshape(days * ages, -1)}
            terms.append(Term("background", 1, maps))
        if (history.reported_share < 1).any():
            terms.append(Term("unreported", 1, {"unreported": np.ones((1, 1))}))
        return terms

    def _terms_by_named_group(self, days: int, ages: int, groups: int) -> list[Term]:
        priors, centred = self.priors, np.eye(groups) - 1 / groups
        walks = _kron(_walk(days, self.knots, 7), centred)
        always = np.ones((len(self.knots), 1))
        terms = [
            Term("group", priors.named_group, {"group_effect": _kron(always, centred)}),
            Term("group_walk", priors.named_group_walk, {"group_effect": walks}, _steps(days, 7)),
            self._trend("group", priors.named_group_trend, days, np.eye(groups)),
            Term("initial_group", priors.initial, {"initial_group": np.eye(groups)}),
            Term("noise", priors.spread, {"noise": np.eye(3)[:, 2:]}),
        ]
        if ages > 1:
            effects = {"stratum_effect": sparse.eye_array(ages * groups)}
            terms.append(Term("stratum", priors.named_stratum, effects))
        return terms

    def _terms_by_deprivation(self, days: int, ages: int, groups: int) -> list[Term]:
        priors, always = self.priors, np.ones((len(self.knots), 1))
        weekly, fortnightly = _walk(days, self.knots, 7), _walk(days, self.knots, 14)
        all_ages, each_group = np.ones((ages, 1)), np.eye(groups)
        group_walks = _kron(fortnightly, each_group)
        terms = [
            Term("slope", priors.slope, {"slope": _kron(always, all_ages)}),
            Term("slope_walk", priors.slope_walk, {"slope": _kron(weekly, all_ages)}, _steps(days, 7)),
            Term("group", priors.group, {"group_effect": _kron(always, each_group)}),
            Term("group_walk", priors.group_walk, {"group_effect": group_walks}, _steps(days, 14)),
            self._trend("group", priors.group_trend, days, each_group),
            Term("initial_group", priors.initial, {"initial_group": np.eye(groups)}),
            Term("noise", priors.spread, {"noise": np.eye(3)[:, 2:]}),
        ]
        if ages > 1:
            terms.append(Term("age_slope", priors.age_slope, {"slope": _kron(always, np.eye(ages))}))
            walks = _kron(fortnightly, np.eye(ages))
            terms.append(Term("age_slope_walk", priors.age_slope_walk, {"slope": walks}, _steps(days, 14)))
        return [*terms, Term("stratum", priors.stratum, {"stratum_effect": sparse.eye_array(ages * groups)})]

    def sd(self, log_scales: Array) -> Array:
        """Each entry's prior standard deviation, given the scales' logarithms less their prior means."""
        return np.exp(self._log_sd + log_scales @ self.scaled_by)

    def log_prior(self, vectors: Array | float, log_scales: Array) -> Array:
        """[draw], up to a constant."""
        sd, scale_penalty = self.sd(log_scales), np.sum((log_scales / self.spread) ** 2, axis=-1) / 2
        return -np.sum(np.log(sd) + (vectors / sd) ** 2 / 2, axis=-1) - scale_penalty

    def effects(self, vector: Array) -> Effects:
        """The effects of parameter vectors [draw, size]."""
        sums = vector.T.copy()
        for entries, steps in self._walks:
            walk = sums[entries].reshape(len(steps), -1)
            np.cumsum(steps * walk, axis=0, out=walk)
        values = np.ascontiguousarray((self._matrix @ sums).T) + self._offset
        return Effects(
            *(values[:, self._rows[name]].reshape(-1, *shape) for name, shape in self.shapes.items())
        )

    def pull_back(self, gradients: dict[str, Array]) -> Array:
        """The chain rule: from gradients with respect to the effects, to the vector's [draw, size]."""
        stacked = np.zeros((len(self._offset), len(gradients["noise"])))
        for name, gradient in gradients.items():
            stacked[self._rows[name]] = gradient.reshape(len(gradient), -1).T
        return self.by_steps(self._transpose @ stacked)

    def by_steps(self, by_sums: Array, block: slice | None = None) -> Array:
        """The chain rule: from gradients [entry, draw] for the walks' running sums, to the vector's.

        Returns [draw, entry], for the entries of one `block` or for all. The input may be overwritten.
        """
        by_sums, first = np.ascontiguousarray(by_sums), block.start if block else 0
        for entries, steps in self._walks:
            if first <= entries.start < first + len(by_sums):
                walk = by_sums[entries.start - first : entries.stop - first].reshape(len(steps), -1)
                walk[:] = steps * np.cumsum(walk[::-1], axis=0)[::-1]
        return np.ascontiguousarray(by_sums.T)

    def matrix(self, effect: str) -> Any:
        """The sparse matrix to one effect from the vector, with its walks as running sums."""
        return self._matrix[self._rows[effect]]

    def jacobian(self, effect: str, rows: NDArray[np.int64] | slice = slice(None)) -> Any:
        """The sparse matrix from the vector to one effect, or to some `rows` of it."""
        return sparse.csr_array(self.by_steps(self.matrix(effect)[rows].T.toarray()))
