"""Faults that many areas have at once. They are rare, so a fall that the areas share is likelier real."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epistrata.models.doubtful.latest_counts import LEAST_CHANCE, PRIORS, Context, weigh
from epistrata.models.doubtful.screening import Screened
from epistrata.models.doubtful.smoother import CountSeries, Smoother

_WEEKS = 26
_MANY = 1e4  # cases, which have next to no Poisson noise


def seen_together(areas: Sequence[Screened]) -> list[Screened]:
    """Areas that were checked alone, with less credit to a shortfall the more of the others have one too."""
    chances = np.array(
        [sum(one.chance or 0 for one in area.doubts if one.kind == "incomplete") for area in areas]
    )
    is_short = chances > 0
    discount = (PRIORS.shared / PRIORS.incomplete) ** ((is_short.sum() - 1) / (len(areas) - 1))
    together = list(areas)
    for at in np.flatnonzero(is_short).tolist():
        chance = discount * chances[at] / (discount * chances[at] + 1 - chances[at])
        standing, corrected = areas[at].both
        together[at] = areas[at]._replace(filled=(1 - chance) * standing.filled + chance * corrected.filled)
    return together


def without_shared_fault(index: pd.Series) -> pd.Series:
    """The areas' weekly index of log counts, less a fault that is too small to see in any one of them."""
    if (logs := index.dropna()[-_WEEKS:]).empty:
        return index
    days, counts = (
        (logs.index - logs.index[0]).days.to_numpy(),
        _MANY * np.exp(logs - logs.min()).to_numpy(float),
    )
    zeros, never = np.zeros(len(days)), np.zeros(len(days), bool)
    series = CountSeries(days, np.full(len(days), 7), counts, zeros, zeros[:, None], zeros)
    priors = PRIORS._replace(incomplete=PRIORS.shared)
    verdict = weigh(Smoother(series), np.arange(len(days)), Context(never, never, series.terms), priors)
    if not verdict or verdict.kind != "incomplete" or verdict.chance < LEAST_CHANCE:
        return index
    shift = pd.Series(verdict.chance * verdict.shift, logs.index[verdict.counts], index.dtype)
    return index + shift.reindex(index.index, fill_value=0)
