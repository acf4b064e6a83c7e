"""Every scenario and sweep, run on the same posterior draws and summarised."""

from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.config.scenarios import PAPER_SCENARIOS, Scenario
from epistrata.core.dataset import Dataset
from epistrata.core.files import stacked
from epistrata.evaluate.scores import SCORE_COLUMNS, forecast_scores
from epistrata.evaluate.settled import settled_counts
from epistrata.models.doubtful.screening import screen
from epistrata.models.protocol import ForecastTask, Model
from epistrata.models.registry import get_model, reproduction_numbers
from epistrata.scenarios.changes import scenario_conditions
from epistrata.scenarios.simulation import expected_total, named_scenarios, run_scenario
from epistrata.summarise import forecasts
from epistrata.summarise.observed import by_stratum
from epistrata.summarise.switch import measure_switch, observed_after


class Experiments(NamedTuple):
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    unperturbed: NDArray[np.int32]  # [day, draw, K, J]


def _exhausted_strata(fit: xr.DataTree, data: Dataset, scenario: Scenario, end: date, days: int) -> list[str]:
    """The strata that have fewer susceptible people than the scenario would remove."""
    susceptible = fit["posterior"]["final_state"].to_numpy()[:, :, 0].mean(axis=(0, 1))
    removed = scenario_conditions(scenario, data, end, days).removed.sum(axis=0)
    return [
        f"age {data.age_groups[k]}, {data.group_column} {data.groups[j]}"
        for k, j in np.argwhere(removed > susceptible)
    ]


def _forecast_tables(
    cases: NDArray[np.int32], data: Dataset, config: Config, end: date
) -> dict[str, pd.DataFrame]:
    seen = data.between(data.first, end)
    expected = screen(seen, config).nowcast.expected[-7:]
    unreported = expected.sum() - seen.cases[len(seen.cases) - len(expected) :].sum()
    return {
        "forecast_weekly": forecasts.weekly_totals(cases, data, end, unreported),
        "next_day": forecasts.next_day(cases, data),
    }


def _scoring_notes(data: Dataset, config: Config, end: date, days: int, scored: bool) -> list[str]:
    if end >= data.last:
        return [f"There are no cases after {end}, so the forecasts are not scored."]
    reported = np.count_nonzero(~np.isnan(observed_after(settled_counts(data, config), end, days)[:, 0, 0]))
    if not scored:
        return [f"No count after {end} has settled yet, so the forecasts are not scored."]
    if reported < days:
        return [f"Forecasts are scored on the {reported} of their {days} days whose counts have settled."]
    return []


def run_forecast(model: Model, task: ForecastTask) -> Experiments:
    """The forecast of a model that takes no scenarios."""
    cases = model.forecast(task)
    score = forecast_scores(cases, task.data, task.end, task.config)
    tables = {
        "forecast": stacked({"unperturbed": forecasts.daily_rates(cases, task.data, task.end)}, "scenario"),
        "forecast_scores": pd.DataFrame(
            [{"scenario": "unperturbed", **score}] if score else [], columns=["scenario", *SCORE_COLUMNS]
        ),
        **_forecast_tables(cases, task.data, task.config, task.end),
    }
    notes = _scoring_notes(task.data, task.config, task.end, task.days, bool(score))
    return Experiments(tables, notes, cases)


def run_experiments(fit: xr.DataTree, data: Dataset, config: Config) -> Experiments:
    """The forecast, R and all scenarios. A swept scenario runs at its chosen settings."""
    end, days = date.fromisoformat(fit.attrs["end"]), 7 * config.forecast.weeks
    unperturbed = run_scenario(fit, data, config, None)
    reference = expected_total(fit, data, config, Scenario())
    parts: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    scores, switches, notes = [], [], []
    for name, scenario in named_scenarios(config, get_model(fit.attrs["model"])).items():
        cases = unperturbed if scenario is None else run_scenario(fit, data, config, scenario)
        scenario = scenario or Scenario()
        total = expected_total(fit, data, config, scenario) if scenario.parts() else reference
        gained = data.scale.convert(total - reference, data.population, days)
        overall = data.scale.convert((total - reference).sum(axis=(1, 2)), data.population.sum(), days)
        parts["forecast"][name] = forecasts.daily_rates(cases, data, end)
        parts["scenario_effects"][name] = by_stratum(data, **forecasts.summary(gained))
        parts["rate_ratio"][name], switch = measure_switch(cases, data, end)
        overall_gain = {f"gained_{key}": value for key, value in forecasts.summary(overall).items()}
        switches.append({"scenario": name, **switch, **overall_gain})
        if score := forecast_scores(cases, data, end, config):
            scores.append({"scenario": name, **score})
        if capped := _exhausted_strata(fit, data, scenario, end, days):
            notes.append(
                f"Scenario {name} would remove more people than are susceptible in {len(capped)} of "
                f"{data.population.size} strata (first: {capped[0]}). There it removes them all."
            )

    observed = observed_after(data, end, days)
    reported = np.flatnonzero(~np.isnan(observed[:, 0, 0]))
    if len(reported) and reported[0] < 7:
        as_one_draw = observed[: reported[-1] + 1, None]
        parts["rate_ratio"]["observed"], switch = measure_switch(as_one_draw, data, end)
        switches.append({"scenario": "observed", **switch, "prob_switch": None, "prob_growing": None})

    reproduction = reproduction_numbers(fit, data, config, config.forecast.draws)
    tables = {
        **{name: stacked(by_scenario, "scenario") for name, by_scenario in parts.items()},
        "forecast_scores": pd.DataFrame(scores, columns=["scenario", *SCORE_COLUMNS]),
        "switch": forecasts.with_medians_last(pd.DataFrame(switches)),
        **_forecast_tables(unperturbed, data, config, end),
        "reproduction_number": forecasts.reproduction_table(*reproduction, data),
    }
    if data.group_names:  # Named groups have no order, so there is no deprivation switch.
        del tables["rate_ratio"]
        tables["switch"] = tables["switch"].filter(regex="^(?!.*(rate_ratio|switch))")
    return Experiments(tables, notes + _scoring_notes(data, config, end, days, bool(scores)), unperturbed)


def run_sweep(fit: xr.DataTree, data: Dataset, config: Config, name: str) -> pd.DataFrame:
    """A row for each combination of the settings that the scenario `name` sweeps."""
    end, scenario, rows = date.fromisoformat(fit.attrs["end"]), config.scenarios[name], []
    published = Scenario.model_validate(PAPER_SCENARIOS[name]) if name in PAPER_SCENARIOS else None
    for settings in scenario.grid():
        cases = run_scenario(fit, data, config, scenario.at(settings))
        scores, switch = forecast_scores(cases, data, end, config), measure_switch(cases, data, end)[1]
        row = {"scenario": name, "mean_crps": scores.get("mean_crps", np.nan), **switch}
        for suffix, (setting, value) in zip(("", "_2"), settings.items(), strict=False):
            row[f"parameter{suffix}"] = setting
            row[f"value{suffix}"] = value.name if isinstance(value, Path) else value
        rows.append(row | {"chosen": scenario.at(settings) == published})
    table = pd.DataFrame(rows)
    return forecasts.with_medians_last(table.assign(best=table["mean_crps"] == table["mean_crps"].min()))
