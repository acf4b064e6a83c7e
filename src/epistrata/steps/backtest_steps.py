"""Forecasts from past origins: exported, scored and summarised."""

import logging
import math
from collections.abc import Iterable
from datetime import date
from itertools import zip_longest
from pathlib import Path

import pandas as pd
import xarray as xr

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.files import replacing, stacked, write_table, write_text
from epistrata.evaluate import weekly
from epistrata.evaluate.backtest import backtest_tables, forecast_at, mark_in_sample, score_origin
from epistrata.evaluate.wis import wis_table, with_peers
from epistrata.export.hub_config import write_hub_config
from epistrata.export.hubverse import write_model_output
from epistrata.models.mcmc.diagnostics import diagnostics_table
from epistrata.models.registry import NOWCAST, REFERENCE_MODEL
from epistrata.planning.outputs import BACKTEST_KEY
from epistrata.planning.plan import Plan
from epistrata.steps.context import Analysis
from epistrata.tidy.findings import Findings
from epistrata.tidy.tables.peers import of_one_area, read_peers

log = logging.getLogger("epistrata")


def run_backtest(
    data: Dataset, config: Config, model: str, origins: Iterable[date], fits: Iterable[xr.DataTree], hub: Path
) -> pd.DataFrame:
    """Forecast from each origin, export to the model's folder `hub`, and score."""
    return _forecast_and_score(Plan(config, data), model, origins, ([fit] for fit in fits), hub)[0]


def _forecast_and_score(
    plan: Plan, model: str, origins: Iterable[date], fits: Iterable[list[xr.DataTree]], hub: Path
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The scores of every stratum and report, and the weekly quantiles. `fits` has a list for each origin."""
    config, horizon = plan.config, 7 * plan.config.backtest.horizon_weeks
    scored, quantiles = [], {}
    for origin, fit in zip_longest(origins, fits):
        seen = plan.seen_at(origin)
        lag, ends = (origin - seen.last).days, weekly.week_ends(seen, config, origin, horizon // 7)
        draws = forecast_at(seen, config, model, seen.last, fit, 7 * math.ceil((lag + horizon) / 7))
        totals = weekly.weekly_draws(draws, seen, config, ends)
        path = hub / f"{origin}-{hub.name}.parquet"
        write_model_output(draws[lag : lag + horizon], seen, origin, path, (totals, ends))
        converged = all(posterior.attrs["converged"] for posterior in fit or ())
        scores = score_origin(draws, plan.truth, model, seen.last, converged, ends)
        scored.append(scores.assign(origin=str(origin)))
        quantiles[str(origin)] = weekly.quantile_table(totals, seen, ends)
    return pd.concat(scored, ignore_index=True), stacked(quantiles, "as_of")


def _past_nowcasts(plan: Plan) -> pd.DataFrame:
    quantiles = {}
    for origin in plan.origins:
        seen = plan.seen_at(origin)
        totals, ends = weekly.nowcast_draws(seen, plan.config)
        quantiles[str(origin)] = weekly.quantile_table(totals, seen, ends)
    return stacked(quantiles, "as_of")


def score_backtest(analysis: Analysis, model: str) -> None:
    plan, folder = analysis.plan, analysis.folder / "backtest"
    if model == NOWCAST:
        scores, quantiles = pd.DataFrame(), _past_nowcasts(plan)
    else:
        paths, count = analysis.outputs.backtest_fits(model), len(plan.origins)
        fits = ([analysis.read_fit(path) for path in paths[at::count]] for at in range(count))
        hub = folder / f"model-output/epistrata-{model}"
        scores, quantiles = _forecast_and_score(plan, model, plan.origins, fits, hub)
    for name, table in (("scores", scores), ("weekly", quantiles)):
        with replacing(folder / f"{name}_{model}.parquet") as scratch:
            table.to_parquet(scratch, index=False)


def _against_peers(analysis: Analysis, ours: pd.DataFrame) -> pd.DataFrame:
    """The weighted interval score (WIS) relative to each peer, ensembles first, and to the baseline."""
    settings, peers = analysis.config.backtest, None
    if settings.peers:
        spec = settings.peers.model_copy(update={"file": analysis.folder / analysis.outputs.peers[0]})
        peers = of_one_area(read_peers(spec, analysis.data, Findings(), analysis.plan.origins), spec)
    everyone, references = with_peers(ours, peers, (REFERENCE_MODEL, NOWCAST))
    truth = analysis.plan.truth
    return wis_table(everyone, weekly.observed_totals(truth), references, truth.scale.is_count)


def _warn_of_unsettled(plan: Plan, ours: pd.DataFrame, is_scored: bool) -> None:
    """Warn if the forecasts `ours` reach counts that are reported but have not settled."""
    unsettled = plan.data.dates[plan.data.span != plan.truth.span]
    if not len(unsettled) or ours.empty or ours["date"].max() < str(unsettled[0].date()):
        return
    reason = "are still being reported"
    if days := plan.config.backtest.truth_after_days:
        reason = f"are not yet {days} days old (backtest.truth_after_days)"
    outcome = "so they are not scored."
    if not is_scored:
        outcome = (
            "so no forecast could be scored. Choose earlier days with backtest.as_of or backtest.last, which "
            "may need fewer training.weeks, or wait for more reports."
        )
    log.warning("Warning: the counts from %s on %s, %s", unsettled[0].date(), reason, outcome)


def summarise_backtest(analysis: Analysis, key: str) -> None:
    plan, folder, models = analysis.plan, analysis.folder / "backtest", analysis.plan.backtest_models
    tables = backtest_tables(pd.read_parquet(folder / f"scores_{model}.parquet") for model in models)
    ours = stacked({model: pd.read_parquet(folder / f"weekly_{model}.parquet") for model in models}, "model")
    tables["backtest_wis"] = mark_in_sample(_against_peers(analysis, ours), ours, plan.config)
    has_forecasts = models != [NOWCAST]
    _warn_of_unsettled(plan, ours, not tables["backtest" if has_forecasts else "backtest_wis"].empty)
    fits = map(analysis.read_fit, analysis.outputs.backtest_fits(*models))
    tables["backtest_diagnostics"] = diagnostics_table(fits)
    analysis.write(tables, analysis.outputs.backtest)
    write_table(ours, analysis.folder / analysis.outputs.backtest["backtest_weekly"], "%.10g")
    write_text(key, analysis.folder / BACKTEST_KEY)
    write_hub_config(folder, plan.config, plan.data, truth=plan.truth)
