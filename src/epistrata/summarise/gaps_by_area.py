"""Each group's rate ratio in many areas, over the last four weeks and adjusted for age.

An area's ratio is shrunk toward the average area's by a random-effects meta-analysis. The ratio over all
areas is split into the part within areas and the part that comes from where the groups live.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.dates import window_start
from epistrata.core.files import long_table, stacked
from epistrata.core.seeds import derive_seed
from epistrata.summarise.group_rates import RECENT_WEEKS, Array, WeeklyRates, reference_of
from epistrata.summarise.ratio_trend import quantiles

_DRAWS = 1000
_MEAN_SD = 2.0  # of the prior on the average area's log ratio
# τ is the standard deviation of the areas' log ratios: the scale of its half-Cauchy prior, and a grid.
_TAU_SCALE, _TAUS = 0.3, np.geomspace(0.003, 3, 100)
_ITERATIONS = 15
_COLUMNS = ["region", "group", "measure", "median", "lower", "upper", "cases", "reference"]


def _recent_counts(areas: Mapping[str, Dataset], config: Config, end: date) -> pd.DataFrame:
    """Each area's strata, without the groups that were unreported there, or mostly suppressed."""
    parts = {}
    for name, data in areas.items():
        accepted = config.data.cases.doubtful.for_region(name).accept
        rates = WeeklyRates(data, min(end, data.last), RECENT_WEEKS, accepted)
        known, totals = rates.recent()
        table = long_table(known, "known", age_group=data.age_groups, group=data.groups)
        # Areas differ in how many of their cases have a known group, and in how many days they reported.
        scale = totals / np.maximum(known.sum(axis=1), 1) * 7 * RECENT_WEEKS / max(rates.days.sum(), 1)
        people = data.population / data.population.sum() * data.real_population.sum()
        per_person = (
            people.sum() * data.scale.factor / data.population.sum() if not data.scale.is_count else 1
        )
        table = table.assign(people=people.ravel(), scale=np.repeat(scale, known.shape[1]) * per_person)
        parts[name] = table[np.tile(rates.is_current() & ~rates.is_vague(), len(known))]
    return stacked(parts, "region")


def _mantel_haenszel(cases: Array, people: Array) -> tuple[Array, Array]:
    """The rate ratio's numerator and denominator, summed over the strata of `cases` [2, ..., stratum]."""
    share = people[0] / np.maximum(people.sum(axis=0), 1e-9)
    return np.sum(cases[0] * (1 - share), axis=-1), np.sum(cases[1] * share, axis=-1)


def shrink(cases: Array, people: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draws of the average area's log ratio [draw], and of each area's [draw, area].

    `cases` and `people` are [2, area, K]: the group's, and the reference's. Given their sum at each age, the
    group's cases are binomial. The fit is by penalised quasi-likelihood: that likelihood is expanded around
    the shrunk estimates.
    """
    both, has_both = cases.sum(axis=0), (people > 0).all(axis=0)
    offset = np.log(np.where(has_both, people[0], 1) / np.where(has_both, people[1], 1))
    estimates, variance = np.zeros(len(both)), _TAUS[:, None] ** 2
    for _ in range(_ITERATIONS):
        share = expit(offset + estimates[:, None])
        information = np.sum(has_both * both * share * (1 - share), axis=1)
        score = np.sum(has_both * (cases[0] - both * share), axis=1) + information * estimates
        shrinkage = 1 / (1 + information * variance)  # [τ, area]: the weight of the average area
        mean_precision = shrinkage @ information + 1 / _MEAN_SD**2
        mean = shrinkage @ score / mean_precision
        evidence = np.sum(np.log(shrinkage) + shrinkage * variance * score**2, axis=1)
        evidence = (evidence + mean**2 * mean_precision - np.log(mean_precision)) / 2
        weights = np.exp(evidence - evidence.max()) * _TAUS / (1 + (_TAUS / _TAU_SCALE) ** 2)
        weights /= weights.sum()
        estimates += np.clip(weights @ (shrinkage * (mean[:, None] + variance * score)) - estimates, -1, 1)
    at = rng.choice(len(_TAUS), _DRAWS, p=weights)
    average = rng.normal(mean[at], mean_precision[at] ** -0.5)
    centre = shrinkage[at] * (average[:, None] + variance[at] * score)
    return average, rng.normal(centre, np.sqrt(shrinkage[at] * variance[at]))


def _rows(counts: pd.DataFrame, group: object, reference: object, seed: int) -> list[dict[str, Any]]:
    regions, ages = counts["region"].unique(), counts["age_group"].unique()
    cells = pd.MultiIndex.from_product([[group, reference], regions, ages])
    known, people, scale = (
        counts.set_index(["group", "region", "age_group"])[["known", "people", "scale"]]
        .reindex(cells, fill_value=0)
        .to_numpy(float)
        .T.reshape(3, 2, len(regions), len(ages))
    )
    rng = np.random.default_rng(seed)
    average, shrunk = shrink(known, people, rng)
    rows, pooled, within = [], np.zeros((2, _DRAWS, len(ages))), np.zeros((2, _DRAWS))
    for at, region in enumerate(regions):
        area_cases, sizes = known[:, at, None], people[:, at, None]
        cases = rng.gamma(area_cases, size=(2, _DRAWS, len(ages))) * scale[:, at, None]
        pooled += cases
        within += _mantel_haenszel(cases, sizes)
        if sizes.any(axis=(1, 2)).all():
            # Half a case in each group (Jeffreys' prior) gives an interval where one has no cases.
            half = 0.5 * sizes / sizes.sum(axis=2, keepdims=True)
            top, bottom = _mantel_haenszel(rng.gamma(area_cases + half, size=cases.shape), sizes)
            row = {"region": region, "cases": int(area_cases.sum())}
            rows.append(row | {"measure": "own", **quantiles(top / np.maximum(bottom, 1e-300))})
            rows.append(row | {"measure": "shrunk", **quantiles(np.exp(shrunk[:, at]))})
    all_areas = {"average_area": np.exp(average)}
    if within.all():
        overall = np.divide(*_mantel_haenszel(pooled, people.sum(axis=1)[:, None]))
        within_areas = np.divide(*within)
        all_areas["overall"] = overall
        all_areas["within_areas"] = within_areas
        all_areas["between_areas"] = overall / within_areas
    total = {"region": "all", "cases": int(known.sum())}
    return [total | {"measure": name, **quantiles(draws)} for name, draws in all_areas.items()] + rows


def gaps_by_area(areas: Mapping[str, Dataset], config: Config, end: date) -> pd.DataFrame:
    """A row for each region, group and measure. Empty if no area has several groups."""
    start = window_start(end, RECENT_WEEKS)  # An area whose cases ended before this has none to compare.
    areas = {
        name: data
        for name, data in areas.items()
        if len(data.groups) > 1 and data.first < end and data.last >= start
    }
    if not areas:
        return pd.DataFrame()
    counts = _recent_counts(areas, config, end)
    largest = max(areas.values(), key=lambda data: (len(data.groups), data.population.sum()))
    reference = largest.groups[reference_of(largest, config)]
    if largest.group_names:  # Areas may spell a name differently.
        spelling = {name.casefold(): name for data in (*areas.values(), largest) for name in data.group_names}
        counts["group"] = counts["group"].str.casefold().map(spelling)
    rows = [
        {"group": group, **row, "reference": reference}
        for group in counts["group"].unique()
        if group != reference
        for row in _rows(counts, group, reference, derive_seed(config.seed, "gaps", group))
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
