"""How far each group's ratio could move under assumptions that the cases cannot test."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.summarise.group_rates import Array, WeeklyRates, index_of, reference_of

# For each assumption, the odds ratio that a case's group goes unrecorded: one group against the others.
UNKNOWN_ODDS = {"unknown twice as often": 2.0, "unknown all in one group": 1e12}
REPORTED_SHARE = "share reported"
_COLUMNS = ["group", "assumption", "lowest", "highest", "lower", "upper", "survives"]


def reported_shares(data: Dataset, config: Config) -> dict[int, tuple[float, float]]:
    """The config's ranges, by the group's index."""
    key, reference = "inequality.reported_share", reference_of(data, config)
    shares = {index_of(label, data, key): ends for label, ends in config.inequality.reported_share.items()}
    if shares and reference not in shares:
        raise InputError(f"{key}: give the share of the reference group, {data.groups[reference]}, too.")
    return shares


def _rates_with_unknown_allocated(rates: WeeklyRates, group: int, odds: float) -> Array:
    """[J]: the last four weeks' standardised rates, if `group` has `odds` times its share of the unknown."""
    known, totals = rates.recent()
    counts = known + 0.5 * rates.people / rates.people.sum(axis=1, keepdims=True)
    allocation = counts.copy()
    allocation[:, group] *= odds
    counts += (totals - known.sum(axis=1))[:, None] * allocation / allocation.sum(axis=1, keepdims=True)
    return np.sum(counts * rates.weights("standardised"), axis=0)


def _factors(
    rates: WeeklyRates, group: int, reference: int, shares: dict[int, tuple[float, float]]
) -> Iterator[tuple[str, float, float]]:
    """Each assumption, with the least and the most that it multiplies the ratio by."""

    def ratio(under_recorded: int, odds: float) -> float:
        by_group = _rates_with_unknown_allocated(rates, under_recorded, odds)
        return by_group[group] / by_group[reference]

    known, totals = rates.recent()
    if known.sum() < totals.sum() and rates.is_current()[[group, reference]].all():
        for name, odds in UNKNOWN_ODDS.items():
            yield name, ratio(reference, odds) / ratio(group, 1), ratio(group, odds) / ratio(group, 1)
    if group in shares:
        yield REPORTED_SHARE, shares[reference][0] / shares[group][1], shares[reference][1] / shares[group][0]


def sensitivity_table(
    rates: WeeklyRates, latest: dict[int, Array], data: Dataset, config: Config
) -> pd.DataFrame:
    """A row for each group and assumption, from draws of each group's `latest` standardised ratio.

    `lowest` and `highest` bound its median, and `lower` and `upper` its 90% interval. A gap `survives` if
    that interval stays on the same side of one.
    """
    reference, shares, rows = reference_of(data, config), reported_shares(data, config), []
    for group, draws in latest.items():
        lower, median, upper = np.quantile(draws, [0.05, 0.5, 0.95])
        for name, least, most in _factors(rates, group, reference, shares):
            survives = bool(lower * least > 1 if median > 1 else upper * most < 1)
            bounds = median * least, median * most, lower * least, upper * most
            rows.append((data.groups[group], name, *bounds, survives))
    return pd.DataFrame(rows, columns=_COLUMNS)
