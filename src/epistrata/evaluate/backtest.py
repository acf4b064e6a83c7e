"""Out-of-sample scores: forecasts from past origins against what followed."""

import logging
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.files import long_table
from epistrata.core.seeds import derive_seed
from epistrata.evaluate.score_ratios import ratio_interval
from epistrata.evaluate.scores import cell_scores, log_offsets, paired_with_reports
from epistrata.models.protocol import ForecastTask
from epistrata.models.registry import NOWCAST, REFERENCE_MODEL, get_model

log = logging.getLogger("epistrata")
MEASURES = ["mean_crps", "coverage_50", "coverage_90", "mean_log_crps", "bias"]
_BY_ORIGIN = ["model", "origin", "horizon_weeks", *MEASURES, "converged"]
_SUMMARY = ["model", "by", "group", "relative_crps", *MEASURES, "relative_lower", "relative_upper"]


def forecast_at(
    data: Dataset,
    config: Config,
    model: str,
    origin: date,
    fit: xr.DataTree | list[xr.DataTree] | None = None,
    days: int | None = None,
) -> NDArray[np.int32]:
    """The forecast of `model` from the data up to `origin`. `fit` holds any posteriors that it needs."""
    days = days or 7 * config.backtest.horizon_weeks
    seed = derive_seed(config.seed, "backtest", model, origin)
    fits = [fit] if isinstance(fit, xr.DataTree) else fit or []
    posteriors = {posterior.attrs["model"]: posterior for posterior in fits}
    seen = data.between(data.first, origin)
    task = ForecastTask(seen, config, origin, days, config.forecast.draws, seed, posteriors)
    return get_model(model).forecast(task)


def mark_in_sample(scores: pd.DataFrame, ours: pd.DataFrame, config: Config) -> pd.DataFrame:
    """Add `in_sample` to the WIS table: whether a model was trained on data after its first origin."""
    in_sample = []
    for model, first in ours.groupby("model")["as_of"].min().items():
        last = get_model(str(model)).trained_until(config) if model != NOWCAST else None
        if last and first < str(last):
            in_sample.append(model)
            log.warning(
                "Warning: %s was trained on public series up to %s, so its forecasts from earlier days are "
                "in sample, and may score too well. For a fair test, train weights with an earlier last "
                "date.",
                get_model(str(model)).title,
                last,
            )
    marked = scores.assign(in_sample=scores["model"].isin(in_sample))
    return marked[[*marked.columns.drop("blocks"), "blocks"]]  # Stored programs rely on the columns' order.


def score_origin(
    draws: NDArray[np.int32],
    data: Dataset,
    model: str,
    origin: date,
    converged: bool = True,
    week_ends: Sequence[date] = (),
) -> pd.DataFrame:
    """A row for each stratum and report after `origin`. `data` should hold only settled counts.

    With `week_ends`, only the weeks that end on those consecutive dates are scored, each once it has settled.
    """
    days, observed, predicted = paired_with_reports(draws, data, origin)
    table = long_table(observed, "observed", day=days + 1, **data.strata)
    scores = cell_scores(observed, predicted, log_offsets(data))
    first_end = (week_ends[0] - origin).days if week_ends else 7
    table = table.assign(
        model=model,
        origin=str(origin),
        horizon_weeks=(table["day"] + 6 - first_end) // 7 + 1,
        converged=converged,
        **{name: 1.0 * values.ravel() for name, values in scores.items()},
    )
    if not week_ends:
        return table
    settled = data.dates[data.span > 0].date
    return table[table["horizon_weeks"].between(1, sum((settled >= end).any() for end in week_ends))]


def _relative_to_baseline(cells: pd.DataFrame, by: str) -> pd.DataFrame:
    """Mean scores by model and `by`, with CRPS over the baseline's and that ratio's 90% interval."""
    part = cells.groupby(["model", by], sort=False)[MEASURES].mean().reset_index(names=["model", "group"])
    naive = part[part["model"] == REFERENCE_MODEL].set_index("group")["mean_crps"]
    intervals = np.full((len(part), 2), np.nan)
    if len(naive) and by != "origin":
        sums = cells.groupby(["model", by, "origin"])["mean_crps"].sum()
        for at, (model, group) in enumerate(zip(part["model"], part["group"], strict=True)):
            intervals[at] = ratio_interval(sums[model, group], sums[REFERENCE_MODEL, group])
    ratio = part["mean_crps"] / part["group"].map(naive)
    return part.assign(
        by=by, relative_crps=ratio, relative_lower=intervals[:, 0], relative_upper=intervals[:, 1]
    )


def backtest_tables(scored: Iterable[pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables `backtest` and `backtest_summary`, from the results of `score_origin`."""
    if not (parts := [part for part in scored if len(part)]):
        return {
            "backtest": pd.DataFrame(columns=_BY_ORIGIN),
            "backtest_summary": pd.DataFrame(columns=_SUMMARY),
        }
    cells = pd.concat(parts, ignore_index=True).assign(all="all")
    by_origin = cells.groupby(_BY_ORIGIN[:3], sort=False).agg(
        {**dict.fromkeys(MEASURES, "mean"), "converged": "all"}
    )
    group_column = "group" if "group" in cells else "deprivation"
    groupings = "all", "horizon_weeks", "origin", "age_group", group_column
    summary = pd.concat([_relative_to_baseline(cells, by) for by in groupings], ignore_index=True)
    return {"backtest": by_origin.reset_index(), "backtest_summary": summary[_SUMMARY]}
