"""The jobs of a run with `regions`. Most take a batch of areas, and one puts the batches together.

Each area's result is kept under batches/ with a key, so a job redoes only the areas that have changed, and
a killed one resumes.
"""

import contextlib
import json
import logging
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.files import digest, replacing, write_table, write_text
from epistrata.core.tidy_files import tidy_tables
from epistrata.planning.area_tables import (
    TOTAL,
    UNUSED_SIGNAL,
    AreaTable,
    Shared,
    among_others,
    course_on,
    read_areas,
    shared_by,
    summary_among_others,
)
from epistrata.planning.areas import Area, folder_of
from epistrata.planning.keys import checkpoint_key, code_key, outside_key, stored_key
from epistrata.planning.outputs import HEADLINE, posterior
from epistrata.report import overview
from epistrata.steps import area_results, data_steps, fit_step, forecast_steps, report_steps
from epistrata.steps.area_analysis import AREA_FAULTS, Request, backtest_area, cause_of, forecast_table
from epistrata.steps.context import Analysis
from epistrata.steps.gaps_step import write_gaps
from epistrata.tidy.prepare import write

log = logging.getLogger("epistrata")


def _store(path: Path, *contents: object) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(b"".join(map(pickle.dumps, contents)))


def _load(path: str | Path) -> Any:
    return pickle.loads(Path(path).read_bytes())


def _result_path(whole: Analysis, purpose: str, name: str) -> Path:
    return whole.folder / "batches" / purpose / f"{Path(folder_of(name)).name}.pickle"


def _keep_current(path: Path, key: str, compute: Callable[[], object]) -> None:
    """Compute and store a result, unless the file already holds one with this key."""
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), path.open("rb") as file:
        if pickle.load(file) == key:
            return
    _store(path, key, compute())


def _results(whole: Analysis, purpose: str, tables: Iterable[AreaTable]) -> Iterator[Any]:
    for table in tables:
        with _result_path(whole, purpose, table.name).open("rb") as file:
            pickle.load(file)  # the key
            yield pickle.load(file)


def _key(data: Dataset, config: Config, *others: object) -> str:
    settings = config.model_dump_json(exclude={"name", "hub", "backtest"})
    return digest(data.fingerprint_with_companions(), settings, outside_key(config), code_key("."), others)


def _tables(files: Iterable[str]) -> list[AreaTable]:
    return [table for file in files for table in _load(file)]


def read_batch(whole: Analysis, areas: Sequence[Area], output: str) -> None:
    _store(Path(output), list(read_areas(whole.config, areas)))


def combine_data(whole: Analysis, batches: Iterable[str], output: str) -> None:
    tables = _tables(batches)
    shared, read = shared_by(whole.config, tables), [table for table in tables if table.data]
    for table in tables:
        if table.cause:
            log.warning("Warning: %s was not read. %s", table.name, table.cause)
    for table in read:
        for warning in table.summary["warnings"]:
            if warning.startswith(UNUSED_SIGNAL):
                log.warning("Warning: %s: %s", table.name, warning)
    tidy = {table.name: tidy_tables(table.data, with_reports=False) for table in read if table.data}
    for name in ("cases", "population"):
        combined = area_results.with_region((area, by_name[name]) for area, by_name in tidy.items())
        path = whole.folder / f"data/{name}.csv"
        write_table(overview.safe_for_spreadsheets(combined), path, float_format=None)
    summaries = {table.name: table.summary or {"cause": table.cause} for table in tables}
    text = json.dumps({"regions": summaries}, indent=1, ensure_ascii=False)
    write_text(text + "\n", whole.folder / "data/summary.json")
    _store(Path(output), shared)


def _write(whole: Analysis, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        digits = "%.10g" if name == "backtest_weekly" else "%.6g"
        write_table(overview.safe_for_spreadsheets(table), whole.folder / f"tables/{name}.csv", digits)


def nowcast_regions(whole: Analysis, batches: Iterable[str], shared: str) -> None:
    _write(whole, {"nowcast": area_results.nowcasts(whole.config, _load(shared), _tables(batches))})


def _area_analysis(whole: Analysis, name: str, data: Dataset, config: Config) -> Analysis:
    analysis = Analysis(config, whole.folder / folder_of(name))
    analysis.data = data
    return analysis


def _stored_fit(analysis: Analysis, model: str) -> xr.DataTree:
    end = analysis.plan.end
    key = checkpoint_key(analysis.data, analysis.config, model, end)
    if stored_key(analysis.folder / posterior(model, end)) != key:
        fit_step.fit_model(analysis, model, str(end), key)
    return analysis.main_fit(model)


def forecast_batch(whole: Analysis, batch: str, shared_file: str, output: str) -> None:
    assert whole.config.regions
    shared = _load(shared_file)
    for table in _load(batch):
        key, fit = table.cause, None
        if table.data:
            data, config = among_others(table, whole.config, shared)
            key = _key(data, config, table.name, whole.config.regions.fewest_cases)
            # A single series is refitted about as quickly as its posterior is written, so it is not stored.
            if data.population.size > 1:
                fit = partial(_stored_fit, _area_analysis(whole, table.name, data, config))
        compute = partial(forecast_table, table, whole.config, shared, fit)
        _keep_current(_result_path(whole, "forecast", table.name), key, compute)
    write_text("", output)


def _report_key(whole: Analysis, table: AreaTable, shared: Shared) -> str:
    matrices = whole.scenario_checksums
    return _key(*among_others(table, whole.config, shared), table.area, whole.config.hub, matrices)


def _has_report(whole: Analysis, table: AreaTable, shared: Shared) -> bool:
    folder = whole.folder / folder_of(table.name)
    if not table.data or not (folder / "report.html").exists() or not (folder / "status.json").exists():
        return False
    status = json.loads((folder / "status.json").read_text("utf-8"))
    return bool(status.get("key") == _report_key(whole, table, shared))


def _build_report(analysis: Analysis, name: str) -> None:
    """The steps of the target `all`, in one process."""
    data_steps.summarise_cases(analysis)
    data_steps.compare_groups(analysis)
    if analysis.plan.has_nowcast:
        data_steps.nowcast_cases(analysis)
    for model in analysis.plan.models:
        _stored_fit(analysis, model)
    fit_step.diagnose_fits(analysis)
    for forecaster in analysis.plan.forecast_models:
        forecast_steps.run_scenarios(analysis, forecaster.name)
    forecast_steps.describe_hub(analysis)
    for target in analysis.outputs.targets:
        if analysis.outputs.figure_files(target):
            report_steps.draw_figures(analysis, target)
    inputs = (str(table.file) for table in analysis.config.data.tables().values())
    report_steps.record_provenance(analysis, inputs)
    report_steps.build_report(analysis, title=name)


def report_batch(whole: Analysis, batch: str, shared_file: str, output: str) -> None:
    """Build each area's own folder and report. If an area gets no report, its status.json says why."""
    shared, tables = _load(shared_file), _load(batch)
    for table, forecast in zip(tables, _results(whole, "forecast", tables), strict=True):
        if not forecast.cause and _has_report(whole, table, shared):
            continue
        folder, cause, key = whole.folder / folder_of(table.name), forecast.cause, None
        for stale in ("report.html", "data/summary.json"):
            (folder / stale).unlink(missing_ok=True)
        if table.data:
            write(table.data, summary_among_others(table, whole.config, shared), folder / "data")
        if not cause:
            try:
                data, config = among_others(table, whole.config, shared)
                _build_report(_area_analysis(whole, table.name, data, config), table.name)
                key = _report_key(whole, table, shared)
            except AREA_FAULTS as error:
                cause = cause_of(error)
                log.warning("Warning: %s has no report. %s", table.name, cause)
        status = {"region": table.name, "cause": cause, "key": key}
        write_text(json.dumps(status, ensure_ascii=False), folder / "status.json")
    write_text("", output)


def _write_hub(whole: Analysis, shared: Shared, tables: Sequence[AreaTable], model: str) -> None:
    from epistrata.export.areas_hub import write_areas_hub

    def items() -> Iterator[Any]:
        joint = area_results.Joint(shared, whole.config.seed)
        forecasts = partial(_results, whole, "forecast", tables)
        for part in (forecast.part for forecast in forecasts() if forecast.part):
            joint.note(part)
        for forecast in (forecast for forecast in forecasts() if forecast.part):
            draws = joint.add(forecast.part)
            if not forecast.cause and forecast.name != TOTAL:
                yield model, shared.end, forecast.name, draws
        if total := joint.total.draws():
            yield model, shared.end, TOTAL, total

    data = next(table.data for table in tables if table.data)
    truth = area_results.settled_totals(whole.config, tables, shared)
    write_areas_hub(whole.folder / "hub", whole.config, items(), truth, data.scale.unit, data.label)


def summarise_regions(
    whole: Analysis, batches: Iterable[str], shared_file: str, links_only: bool = False
) -> None:
    """The combined tables and the overview, which links to the areas' reports where they are current."""
    shared, tables, stored = _load(shared_file), _tables(batches), whole.folder / "batches/overview.pickle"
    if links_only:
        areas, total, gaps = _load(stored)
    else:
        forecasts = partial(_results, whole, "forecast", tables)
        combined, areas, total = area_results.combine_forecasts(whole.config, shared, tables, forecasts)
        if all(area["cause"] for area in areas):
            raise InputError(f"No area could be analysed. {areas[0]['region']}: {areas[0]['cause']}")
        read = {table.name for table in tables if table.data}
        for area in areas:
            if area["cause"] and area["region"] in read:
                log.warning("Warning: %s was not analysed. %s", area["region"], area["cause"])
        _write(whole, combined)
        model = combined["forecast_quantiles"].set_index("region").loc[[areas[0]["region"]], "model"].iloc[0]
        _write_hub(whole, shared, tables, model)
        gaps = write_gaps(whole, shared, tables)
        _store(stored, (areas, total, gaps))
    reported = {table.name for table in tables if _has_report(whole, table, shared)}
    for area in areas:
        is_linked = area["region"] in reported and not area["cause"]
        area["report"] = f"{folder_of(area['region'])}/report.html" if is_linked else None
    _write(whole, {"regions": overview.regions_table(areas)})
    scale = next(table.data.scale for table in tables if table.data)
    page = overview.render_overview(whole.config.name, areas, total, scale, gaps)
    write_text(page, whole.folder / "report.html")
    write_text("\n".join(overview.summary_of(areas, total)) + "\n", whole.folder / HEADLINE)


def plan_backtest(whole: Analysis, batches: Iterable[str], shared_file: str, output: str) -> None:
    _store(Path(output), area_results.backtest_plan(whole.config, _load(shared_file), _tables(batches)))


def past_batch(whole: Analysis, batch: str, shared_file: str, plan: str, output: str) -> None:
    """The forecasts of a backtest, or of a hub's round."""
    shared, request = _load(shared_file), _load(plan)
    purpose, request_key = "submit" if request.to_submit else "backtest", request.key()
    for table in (table for table in _load(batch) if table.data):
        data, config = among_others(table, whole.config, shared)
        compute = partial(backtest_area, table.name, data, config, request)
        key = _key(data, config, table.name, request_key)
        _keep_current(_result_path(whole, purpose, table.name), key, compute)
    write_text("", output)


def summarise_backtests(whole: Analysis, batches: Iterable[str], shared_file: str) -> None:
    tables = [table for table in _tables(batches) if table.data]
    results = partial(_results, whole, "backtest", tables)
    _write(whole, area_results.combine_backtests(whole.config, _load(shared_file), tables, results))


def plan_submission(whole: Analysis, batches: Iterable[str], shared_file: str, output: str) -> None:
    from epistrata.steps.submit_step import what_to_forecast

    day, model, weeks = what_to_forecast(whole.config)
    course = course_on(day, whole.config, _tables(batches), _load(shared_file))
    _store(Path(output), Request({day: course}, [model], weeks, to_submit=True))


def submit_regions(whole: Analysis, batches: Iterable[str], shared_file: str) -> None:
    from epistrata.steps.submit_step import submit

    tables = _tables(batches)
    read = [table for table in tables if table.data]
    assert read[0].data
    notes = [f"{table.name} was not read. {table.cause}" for table in tables if table.cause]
    submit(whole, read[0].data, _load(shared_file), partial(_results, whole, "submit", read), notes)
