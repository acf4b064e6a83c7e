"""Draw figures of the catalog from the files in a results folder."""

import json
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from epistrata.config.root import Config
from epistrata.config.scenarios import chosen_settings
from epistrata.core.errors import InputError
from epistrata.core.files import StrPath, read_table
from epistrata.core.units import scale_in
from epistrata.figures import (
    backtest_plots,
    case_plots,
    catalog,
    fits,
    forecast_plots,
    gap_plots,
    growth_plots,
    nowcast_plots,
    outlook_plots,
    recovery,
    rolling,
    strata,
    sweeps,
    switch_plots,
    traces,
)
from epistrata.figures.page import Page
from epistrata.figures.style import house_style

_PLOTS: dict[str, Callable[[Page], None]] = {
    "fig1a": case_plots.whole_period,
    "fig1b": case_plots.training_period,
    "fig1c": case_plots.cumulative,
    "fig2a": strata.crps,
    "fig2b": strata.chi,
    "fig2c": strata.cases,
    "reproduction_number": strata.reproduction_number,
    "next_day": strata.next_day,
    "fig4": partial(rolling.parameters, names=("rho_centred",)),
    "fig5": strata.mixing_patterns,
    "smoothed_month": partial(forecast_plots.forecast, smoothed=True, weeks=4),
    "smoothed": partial(forecast_plots.forecast, smoothed=True),
    "daily": forecast_plots.forecast,
    "forecast": forecast_plots.forecast,
    "figA1": strata.chi_structure,
    "figS1": case_plots.monthly,
    "figS2": traces.scalars,
    "figS3": traces.transmission,
    "figS4": partial(traces.by_age, parameter="psi", symbol="ψ"),
    "figS5": partial(traces.by_age, parameter="rho", symbol="ρ"),
    "figS14": partial(rolling.parameters, names=("psi_centred",)),
    "rate_ratio": switch_plots.by_age,
    "figW4": strata.effects,
    "switch": switch_plots.scenarios,
    "figG1": sweeps.sweep,
    "figG2": sweeps.compared,
    "figR1": recovery.recovery,
    "figR2": partial(rolling.parameters, names=("rho_centred", "relative_risk")),
    "figB1": backtest_plots.skill,
    "figB3": backtest_plots.against_peers,
    "figH1": outlook_plots.all_ages,
    "figH2": outlook_plots.by_age,
    "figH3": outlook_plots.fit_check,
    "figH4": growth_plots.overall,
    "figH5": growth_plots.by_age,
    "figH6": growth_plots.infection_shares,
    "figH7": gap_plots.by_deprivation,
    "figH8": gap_plots.by_week,
    "figN1": nowcast_plots.nowcast,
    "figB2": backtest_plots.calibration,
}

_DATE_COLUMNS = ("date", "end", "origin", "switch_date", "forecast_date")


def draw(
    stems: Iterable[str], results: StrPath, config: Config, end: date, known: Sequence[catalog.Figure] = ()
) -> None:
    """Write figures/<stem>.png and .pdf under `results`, for a training window that ends on `end`."""
    folder = Path(results)
    summary = json.loads(_require_file(folder / "data/summary.json").read_text("utf-8"))
    with house_style([*summary.get("age_groups", ()), *summary.get("group_names", ()), *config.scenarios]):
        for page in sheets(list(stems), folder, config, end, known):
            page.save(folder)


def sheets(
    stems: list[str], folder: Path, config: Config, end: date, known: Sequence[catalog.Figure] = ()
) -> Iterable[Page]:
    """Each figure, drawn and laid out. A figure sees the inputs that the catalog declares, and no others."""
    read_csv, read_status = cache(_read_table), cache(fits.read_status)
    summary = json.loads(_require_file(folder / "data/summary.json").read_text("utf-8"))
    if not known:
        rolling_ends = []
        if any(entry.stem in stems for entry in catalog.figures(config, end) if entry.target == "rolling"):
            rolling_ends = sorted({when.date() for when in read_csv(folder / "tables/rolling.csv")["end"]})
        known = catalog.figures(config, end, rolling_ends, daily=summary["daily"], truth=True)
    entries = {entry.stem: entry for entry in known}
    if unknown := [stem for stem in stems if stem not in entries]:
        raise InputError(f"This analysis has no figure {unknown[0]}. It has: {', '.join(entries)}.")
    for stem in stems:
        entry = entries[stem]
        paths = [_require_file(folder / name) for name in entry.inputs]
        statuses = [read_status(path) for path in paths if path.suffix == ".nc"]
        csvs = [path for path in paths if path.suffix == ".csv"]
        tables = {path.stem: _require_scenario(read_csv(path), entry.scenario, path) for path in csvs}
        notes = _swept_note(entry, config) + _imputed_note(entry, summary)
        unconverged = [(fit.model, fit.end) for fit in statuses if not fit.converged]
        page = Page(
            entry=entry,
            config=config,
            end=end,
            tables=tables,
            fits=statuses,
            deprivation_groups=summary["deprivation_groups"],
            label=summary["label"],
            scale=scale_in(summary),
            group_column="group" if "group_names" in summary else "deprivation",
            has_ages=len(summary.get("age_groups", ())) != 1,
            notes=notes + fits.fit_notes(statuses, config.training.weeks),
            warnings=fits.convergence_warnings(unconverged),
        )
        _PLOTS[entry.kind](page)
        page.finish()
        yield page


def _swept_note(entry: catalog.Figure, config: Config) -> list[str]:
    """A note of the values of a scenario's swept settings at which the figure is drawn."""
    if entry.scenario is None or entry.id == "figG1":
        return []
    settings = chosen_settings(entry.scenario, config.scenarios[entry.scenario])
    texts = [f"{key} = {value.name if isinstance(value, Path) else value}" for key, value in settings.items()]
    return [f"At {' and '.join(texts)}."] if texts else []


def _imputed_note(entry: catalog.Figure, summary: dict[str, Any]) -> list[str]:
    if entry.kind in ("figH1", "figH4"):  # They show totals alone.
        return []
    return [
        f"For {share:.0%} of the cases the {what} is unknown, and was reconstructed from the known cases."
        for what, share in summary.get("imputed_shares", {}).items()
    ]


def _require_scenario(table: pd.DataFrame, scenario: str | None, path: Path) -> pd.DataFrame:
    if scenario is not None and not (table["scenario"] == scenario).any():
        raise InputError(f"{path}: has no rows for the scenario {scenario}. Run the workflow to rebuild it.")
    return table


def _require_file(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path}: is missing, and a figure needs it. Run the workflow to build it.")
    return path


def _read_table(path: Path) -> pd.DataFrame:
    table = read_table(_require_file(path))
    return table.assign(**{name: pd.to_datetime(table[name]) for name in _DATE_COLUMNS if name in table})
