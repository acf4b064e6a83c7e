"""The weighted interval score (WIS; Bracher et al. 2021), and ratios of scores with their intervals."""

import logging
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.summarise.growth import ALL_AGES

log = logging.getLogger("epistrata")
Array = NDArray[np.float64]
TASK = ["as_of", "age_group", "date"]
COLUMNS = [
    "model",
    "reference",
    "dates",
    "tasks",
    "wis",
    "relative_wis",
    "lower",
    "upper",
    "wis_log",
    "relative_wis_log",
    "lower_log",
    "upper_log",
    "coverage_50",
    "coverage_95",
]
_RESAMPLES = 2000
# Forecasts made within this many days of each other share much of their error, so are resampled together.
_BLOCK_DAYS = 28
_FEWEST_BLOCKS = 3


def weighted_interval_score(quantiles: Array, observed: Array, levels: Sequence[float]) -> Array:
    """Twice the mean pinball loss, which is the WIS if the `levels` are a median and central intervals."""
    errors = quantiles - observed[:, None]
    return (2 * ((errors > 0) - np.array(levels)) * errors).mean(axis=1)


def ratio_interval(scores: pd.Series, reference: pd.Series) -> tuple[float, float]:
    """The 90% interval of the ratio of two sums of scores, by a circular block bootstrap over forecast dates.

    Both are indexed by ISO date. With too few dates, the limits are NaN.
    """
    both = pd.concat([scores, reference], axis=1, join="inner").sort_index()
    if len(both) < _FEWEST_BLOCKS:
        return math.nan, math.nan
    spacing = np.median(np.diff(pd.to_datetime(both.index)) / np.timedelta64(1, "D"))
    block = max(min(round(_BLOCK_DAYS / spacing), len(both) // _FEWEST_BLOCKS), 1)
    starts = np.random.default_rng(0).integers(len(both), size=(_RESAMPLES, math.ceil(len(both) / block), 1))
    picks = ((starts + np.arange(block)) % len(both)).reshape(_RESAMPLES, -1)[:, : len(both)]
    sums = both.to_numpy()[picks].sum(axis=1)
    lower, upper = np.quantile(sums[:, 0] / np.maximum(sums[:, 1], 1e-12), [0.05, 0.95])
    return float(lower), float(upper)


def _task_scores(wide: pd.DataFrame, observed: pd.DataFrame, levels: list[float]) -> pd.DataFrame:
    rows = wide[levels].dropna().reset_index().merge(observed).query("observed >= 0")
    values, truth = rows[levels].to_numpy(float), rows["observed"].to_numpy(float)
    scores = rows[list(wide.index.names)].assign(
        wis=weighted_interval_score(values, truth, levels),
        wis_log=weighted_interval_score(np.log1p(values.clip(0)), np.log1p(truth), levels),
    )
    for name, (low, high) in {"coverage_50": (0.25, 0.75), "coverage_95": (0.025, 0.975)}.items():
        scores[name] = (
            rows["observed"].between(rows[low], rows[high]) if {low, high} <= set(levels) else np.nan
        )
    return scores


def with_peers(
    ours: pd.DataFrame, peers: pd.DataFrame | None, naive: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """All forecasts, and the models to compare with: the peers, ensembles first, and then our `naive` ones.

    A model that is compared with no other is its own reference, so that its scores are still listed.
    """
    references = [name for name in ours["model"].unique() if name in naive] or [ours["model"].iloc[0]]
    if peers is None:
        return ours, references
    peers = peers[peers["as_of"].isin(ours["as_of"])]
    if peers.empty:
        log.warning("Warning: backtest.peers has no forecast that was made on a day of the backtest.")
    names = peers["model"].where(~peers["model"].isin(ours["model"]), "peer " + peers["model"])
    peer_names = sorted(names.unique(), key=lambda name: "ensemble" not in name.casefold())
    return pd.concat([ours, peers.assign(model=names)]), [*peer_names, *references]


def wis_table(forecasts: pd.DataFrame, observed: pd.DataFrame, references: Sequence[str]) -> pd.DataFrame:
    """Each model against each reference, on the tasks and at the quantiles that the two share.

    Age groups are scored one by one. The total is scored only if that is all that the two share.
    """
    task = [*TASK, *forecasts.columns.intersection(["region"])]
    by_model = forecasts.assign(quantile=forecasts["quantile"].round(4)).groupby("model", sort=False)
    wide = {name: rows.pivot(index=task, columns="quantile", values="value") for name, rows in by_model}
    comparisons = []
    for reference in references:
        for model in wide if reference in wide else ():
            if not (levels := [level for level in wide[reference] if level in wide[model]]):
                continue
            ours, theirs = (_task_scores(wide[name], observed, levels) for name in (model, reference))
            both = ours.merge(theirs, on=task, suffixes=("", "_reference"))
            if (both["age_group"] != ALL_AGES).any():
                both = both[both["age_group"] != ALL_AGES]
            if both.empty:
                continue
            by_date = both.drop(columns=task[1:]).groupby("as_of").sum()
            row = [model, reference, len(by_date), len(both)]
            for score in ("wis", "wis_log"):
                pair = by_date[score], by_date[f"{score}_reference"]
                row += [both[score].mean(), pair[0].sum() / max(pair[1].sum(), 1e-12), *ratio_interval(*pair)]
            comparisons.append([*row, both["coverage_50"].mean(), both["coverage_95"].mean()])
    return pd.DataFrame(comparisons, columns=COLUMNS)
