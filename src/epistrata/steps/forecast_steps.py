"""Forecasts and scenarios from the training window."""

import json
import logging

from epistrata.config.disease import reported_share_ratio
from epistrata.core.files import read_table, stacked, write_table, write_text
from epistrata.evaluate import experiments, weekly
from epistrata.evaluate.outlook import outlook_tables
from epistrata.export.hub_config import write_hub_config
from epistrata.export.hubverse import write_model_output
from epistrata.models.registry import PAPER_MODEL, get_model
from epistrata.scenarios.simulation import scenario_task
from epistrata.steps.context import Analysis
from epistrata.summarise import growth
from epistrata.summarise.forecasts import sweeps_table

log = logging.getLogger("epistrata")


def run_scenarios(analysis: Analysis, name: str) -> None:
    """One model's forecast and, if it is mechanistic, its R and its scenarios."""
    data, config, end, model = analysis.data, analysis.config, analysis.plan.end, get_model(name)
    posteriors = {fit: analysis.main_fit(fit) for fit in model.fits_needed(config)}
    paths = analysis.outputs.forecast(model)
    if model.is_mechanistic:
        tables, notes, cases = experiments.run_experiments(posteriors[name], data, config)
    else:
        task = scenario_task(name, posteriors, data, config, end, None)
        tables, notes, cases = experiments.run_forecast(model, task)
    if "rate_ratio_by_age" in paths:
        from epistrata.summarise.inequality import rate_ratio_by_age

        tables["rate_ratio_by_age"] = rate_ratio_by_age(posteriors[name], config.forecast.draws)
    if model is analysis.plan.describing_model:
        course = model.course(posteriors[name], data, config)
        tables["growth"] = growth.growth_table(course, data)
        if "growth_by_group" in paths:
            tables["growth_by_group"] = growth.growth_by_group(course, data)
        ratio = reported_share_ratio(config.disease)
        tables["infection_shares"] = growth.infection_shares(course, data, ratio)
        tables["fit_check"] = growth.fit_check(course, data)
    if model is analysis.plan.headline:
        notes += model.notes(data, config, end)
        tables |= outlook_tables(cases, data, config, end)
        quantiles = stacked({name: tables["forecast_quantiles"]}, "model")
        tables["forecast_quantiles"] = quantiles.assign(data=data.label)
    if name == PAPER_MODEL:
        from epistrata.summarise.parameters import mixing_patterns

        tables["mixing_patterns"] = mixing_patterns(config, data)
    for note in notes:
        log.info("%s", note)
    analysis.write(tables, paths)
    write_text(json.dumps(notes), analysis.folder / paths["notes"])
    seen = data.between(data.first, end)
    ends = weekly.week_ends(seen, config, end, config.forecast.weeks)
    totals = weekly.weekly_draws(cases, seen, config, ends)
    write_model_output(cases, data, end, analysis.folder / paths["hub"], (totals, ends))


def describe_hub(analysis: Analysis) -> None:
    write_hub_config(analysis.folder / "hub", analysis.config, analysis.data)


def run_sweep(analysis: Analysis, sweep: str) -> None:
    fit, scenario = analysis.main_fit(PAPER_MODEL), analysis.outputs.sweeps[sweep]
    table = experiments.run_sweep(fit, analysis.data, analysis.config, scenario)
    write_table(table, analysis.folder / f"summaries/sweeps/{sweep}.csv")


def collect_sweeps(analysis: Analysis) -> None:
    paths = (analysis.folder / f"summaries/sweeps/{sweep}.csv" for sweep in analysis.outputs.sweeps)
    write_table(sweeps_table(map(read_table, paths)), analysis.folder / "tables/sweeps.csv")
