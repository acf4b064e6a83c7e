"""epistrata in a notebook: read, fit, forecast, R and score. TensorFlow is imported on first use."""

import warnings
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from epistrata.config import Config, load_config, parse_config
from epistrata.config.scenarios import BASELINE, Scenario
from epistrata.core.dataset import Dataset
from epistrata.core.dates import days_after
from epistrata.core.errors import InputError
from epistrata.core.files import StrPath
from epistrata.core.posterior import read_posterior, write_posterior
from epistrata.core.threads import one_thread
from epistrata.core.tidy_files import read_dataset
from epistrata.models.protocol import ForecastTask, Model

if TYPE_CHECKING:
    from epistrata.planning.area_tables import AreaTable, Shared

__all__ = [
    "Config",
    "Dataset",
    "ForecastTask",
    "InputError",
    "Model",
    "backtest_regions",
    "fit",
    "forecast",
    "forecast_regions",
    "growth",
    "inequality",
    "load_config",
    "nowcast",
    "nowcast_regions",
    "parse_config",
    "read",
    "read_dataset",
    "read_posterior",
    "read_regions",
    "reproduction_number",
    "score",
    "write_posterior",
]


def _areas(config: Config) -> "tuple[list[AreaTable], Shared]":
    from epistrata.planning.area_tables import read_areas, shared_by
    from epistrata.planning.areas import find_areas

    if not config.regions:
        raise InputError("This config has no regions. Set regions.column.")
    tables = list(read_areas(config, list(find_areas(config).values())))
    return tables, shared_by(config, tables)


def _read_region(config: Config, region: str) -> tuple[Dataset, dict[str, Any]]:
    from epistrata.planning.area_tables import among_others
    from epistrata.tidy.labels.names import spelling

    tables, shared = _areas(config)  # One area's nowcast and forecast also use the other areas' cases.
    table = next((area for area in tables if spelling(area.name) == spelling(region)), None)
    if table is None or table.cause:
        raise InputError(table.cause if table else f"The cases have no area {region!r}.")
    return among_others(table, config, shared)[0], table.summary


def read_regions(config: Config) -> dict[str, Dataset]:
    """Every area's cases, from one pass over each file. An area that cannot be read gives a warning."""
    from epistrata.planning.area_tables import among_others

    tables, shared = _areas(config)
    for table in tables:
        for finding in [table.cause] if table.cause else table.summary["warnings"]:
            warnings.warn(f"{table.name}: {finding}", stacklevel=2)
    return {table.name: among_others(table, config, shared)[0] for table in tables if table.data}


@one_thread()
def nowcast_regions(config: Config) -> pd.DataFrame:
    """The nowcast of every area and of their total, as in `tables/nowcast.csv` of a run with regions."""
    from epistrata.steps.area_results import nowcasts

    tables, shared = _areas(config)
    return nowcasts(config, shared, tables)


@one_thread()
def forecast_regions(config: Config) -> dict[str, pd.DataFrame]:
    """The tables `regions`, `growth`, `outlook` and `forecast_quantiles` of a run with regions and, if the
    areas have groups, `gaps_by_area`."""
    from epistrata.report.overview import regions_table
    from epistrata.steps.area_analysis import forecast_table
    from epistrata.steps.area_results import combine_forecasts, compare_areas

    tables, shared = _areas(config)
    forecasts = [forecast_table(table, config, shared) for table in tables]
    combined = combine_forecasts(config, shared, tables, lambda: iter(forecasts))
    results = {"regions": regions_table(combined.areas), **combined.tables}
    gaps = compare_areas(config, shared, tables)
    return results if gaps.empty else results | {"gaps_by_area": gaps}


@one_thread()
def backtest_regions(config: Config) -> dict[str, pd.DataFrame]:
    """The tables of the target `backtest` of a run with regions, by name."""
    from epistrata.steps.area_analysis import backtest_table
    from epistrata.steps.area_results import backtest_plan, combine_backtests

    tables, shared = _areas(config)
    tables = [table for table in tables if table.data]
    request = backtest_plan(config, shared, tables)
    results = [backtest_table(table, config, shared, request) for table in tables]
    return combine_backtests(config, shared, tables, lambda: iter(results))


def read(config: Config, region: str | None = None) -> Dataset:
    """Read and check the files that `config` names, with a warning for dropped rows and other findings.

    If the config has `regions`, `region` names the area to read.
    """
    from epistrata.planning.inputs import read_checked
    from epistrata.tidy.prepare import describe_dropped

    if region is not None and not config.regions:
        raise InputError("To read one region, set regions.column in the config.")
    data, summary = read_checked(config) if region is None else _read_region(config, region)
    dropped = [f"Dropped from {describe_dropped(entry)}." for entry in summary["dropped"]]
    for finding in (*dropped, *summary["warnings"]):
        warnings.warn(finding, stacklevel=2)
    return data


@one_thread()
def nowcast(data: Dataset, config: Config) -> pd.DataFrame:
    """The eventual counts of the latest days or weeks, as in `tables/nowcast.csv`. See also `data.as_of`."""
    from epistrata.summarise.late_reports import nowcast_table

    if data.reports is None and not config.data.cases.completeness:
        raise InputError("A nowcast needs data.cases.columns.report_date, or data.cases.completeness.")
    return nowcast_table(data, config)


@one_thread()
def fit(
    data: Dataset,
    config: Config,
    model: str = "D",
    end: date | None = None,
    checkpoint: StrPath | None = None,
) -> xr.DataTree:
    """The posterior of `model`, A to E, on the training window or on the one that ends on `end`."""
    from epistrata.steps.fit_step import fit as run

    end = end or config.training.end or data.last
    return run(data, config, model, end, Path(checkpoint) if checkpoint else None)


@one_thread()
def forecast(
    posterior: xr.DataTree | list[xr.DataTree] | None,
    data: Dataset,
    config: Config,
    scenario: str = "unperturbed",
    model: str | None = None,
) -> xr.DataArray:
    """Simulated cases by date, draw, age group and deprivation (or group): the draws that the workflow
    summarises.

    `model` is by default the one that was fitted. For `ensemble`, pass the posteriors of its fitted members
    (by default only model E's). For `learned` and `trend`, pass None.
    Under model E, compare a scenario with `"transmission held"`, since `"unperturbed"` is the forecast.

    For rates, each value is the stratum's cases per 100,000 on that day, and for shares its share. A week's
    rate is the sum of its days, and its share their mean. Neither may be added over strata.
    """
    from epistrata.models.registry import get_model
    from epistrata.scenarios.simulation import named_scenarios, scenario_task

    if scenario not in (*config.scenarios, BASELINE):
        raise InputError(f"There is no scenario {scenario!r}, only {', '.join(config.scenarios)}.")
    fits = [posterior] if isinstance(posterior, xr.DataTree) else posterior or []
    posteriors = {fit.attrs["model"]: fit for fit in fits}
    chosen = get_model(model or next(iter(posteriors), ""))
    entry = named_scenarios(config, chosen).get(scenario, Scenario())
    if missing := [name for name in chosen.fits_needed(config) if name not in posteriors]:
        raise InputError(f"{chosen.heading} needs a posterior of model {missing[0]}.")
    if entry is not None and not chosen.is_mechanistic:
        if entry.parts() or scenario == BASELINE:
            raise InputError(f"{chosen.heading} takes no scenarios.")
        entry = None
    end = date.fromisoformat(fits[0].attrs["end"]) if fits else config.training.end or data.last
    cases = chosen.forecast(scenario_task(chosen.name, posteriors, data, config, end, entry))
    coordinates = {"date": days_after(end, len(cases)), "draw": np.arange(cases.shape[1]), **data.strata}
    attributes = {"label": data.label, "unit": data.scale.unit}
    values = data.scale.convert(cases, data.population, 1)
    return xr.DataArray(values, coordinates, list(coordinates), "cases", attributes)


@one_thread()
def reproduction_number(posterior: xr.DataTree, data: Dataset, config: Config) -> pd.DataFrame:
    """R of each stratum on the fit's last day, as in `tables/reproduction_number.csv`."""
    from epistrata.models.registry import reproduction_numbers
    from epistrata.summarise.forecasts import reproduction_table

    return reproduction_table(*reproduction_numbers(posterior, data, config, config.forecast.draws), data)


@one_thread()
def growth(posterior: xr.DataTree, data: Dataset, config: Config) -> pd.DataFrame:
    """R and the growth rate on each training day, from a posterior of model E, as in `tables/growth.csv`."""
    from epistrata.models.registry import get_model
    from epistrata.summarise.growth import growth_table

    return growth_table(get_model(posterior.attrs["model"]).course(posterior, data, config), data)


@one_thread()
def inequality(data: Dataset, config: Config) -> dict[str, pd.DataFrame]:
    """The tables that compare the groups, by name. They need no fit. See docs/inequality.md."""
    from epistrata.summarise.inequality import inequality_tables

    if data.population.shape[1] == 1:
        raise InputError("There are no groups to compare. Give cases by deprivation, or set data.groups.")
    return inequality_tables(data, config, config.training.end or data.last)


def score(cases: xr.DataArray, data: Dataset) -> dict[str, float]:
    """A forecast's CRPS quartiles and mean, and its 90% coverage, over the settled days of `data`."""
    from epistrata.evaluate.scores import forecast_scores

    end = (cases.indexes["date"][0] - pd.Timedelta(days=1)).date()
    counts = cases.to_numpy()
    if not data.scale.is_count:
        counts = np.round(counts / data.scale.convert(1, data.population, 1), 6)
    if not (scores := forecast_scores(counts, data, end)):
        raise InputError(f"There are no settled counts after {end} to score the forecast against.")
    return {name: float(value) for name, value in scores.items()}
