"""The weighted interval score (WIS; Bracher et al. 2021), and each forecaster's score over another's."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.evaluate.log_scale import log_offset
from epistrata.evaluate.score_ratios import block_count, ratio_interval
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
    "blocks",
]


def weighted_interval_score(quantiles: Array, observed: Array, levels: Sequence[float]) -> Array:
    """Twice the mean pinball loss, which is the WIS if the `levels` are a median and central intervals."""
    errors = quantiles - observed[:, None]
    return (2 * ((errors > 0) - np.array(levels)) * errors).mean(axis=1)


def _task_scores(wide: pd.DataFrame, observed: pd.DataFrame, levels: list[float]) -> pd.DataFrame:
    rows = wide[levels].dropna().reset_index().merge(observed).query("observed >= 0")
    values, truth = rows[levels].to_numpy(float), rows["observed"].to_numpy(float)
    offset = rows["offset"].to_numpy(float)
    logs = np.log1p(values.clip(0) / offset[:, None]), np.log1p(truth / offset)
    scores = rows[list(wide.index.names)].assign(
        wis=weighted_interval_score(values, truth, levels),
        wis_log=weighted_interval_score(*logs, levels),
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


def wis_table(
    forecasts: pd.DataFrame, observed: pd.DataFrame, references: Sequence[str], are_counts: bool = True
) -> pd.DataFrame:
    """Each model against each reference, on the tasks and at the quantiles that the two share.

    Age groups are scored one by one. The total is scored only if that is all that the two share.
    """
    task = [*TASK, *forecasts.columns.intersection(["region"])]
    series = observed.groupby(list(observed.columns.intersection(["region", "age_group"])))["observed"]
    observed = observed.assign(offset=1.0 if are_counts else series.transform(log_offset))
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
            row += [both["coverage_50"].mean(), both["coverage_95"].mean()]
            comparisons.append([*row, block_count(by_date.index)])
    return pd.DataFrame(comparisons, columns=COLUMNS)
