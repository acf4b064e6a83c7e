"""The areas' results put together, with the total over them. Areas are taken one at a time, in order."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.files import stacked
from epistrata.core.weekly_draws import WeeklyDraws
from epistrata.evaluate import weekly
from epistrata.evaluate.backtest import mark_in_sample
from epistrata.evaluate.over_areas import AreaPart, Copula, Total, correlation, weekly_history
from epistrata.evaluate.trajectories import forecast_quantiles
from epistrata.evaluate.wis import wis_table, with_peers
from epistrata.models.registry import NOWCAST, REFERENCE_MODEL
from epistrata.planning.area_tables import TOTAL, AreaTable, Shared, among_others, course_on
from epistrata.planning.plan import Plan
from epistrata.report import overview
from epistrata.steps.area_analysis import AreaBacktest, AreaForecast, Request
from epistrata.summarise.gaps_by_area import gaps_by_area
from epistrata.summarise.group_rates import RECENT_WEEKS
from epistrata.summarise.late_reports import LEVELS, nowcast_table
from epistrata.summarise.total_growth import TotalGrowth
from epistrata.tidy.findings import Findings
from epistrata.tidy.tables.peers import read_peers

log = logging.getLogger("epistrata")
Tables = dict[str, pd.DataFrame]


class Joint:
    """Makes one set of joint draws from the areas' forecasts of one model on one day.

    It takes two passes: call `note` for every area, and then `add` for every area.
    """

    def __init__(self, shared: Shared, seed: int):
        self._shared, self._seed, self._histories = shared, seed, list[tuple[date, Any]]()
        self._latest: WeeklyDraws | None = None
        self._started: tuple[Copula, Total] | None = None

    def is_added(self, name: str) -> bool:
        return name not in self._shared.own_totals

    def note(self, part: AreaPart) -> None:
        rank = self.is_added(part.name), part.draws.last_reported
        if not self._latest or rank > (bool(self._histories), self._latest.last_reported):
            self._latest = part.draws
        if self.is_added(part.name):
            self._histories.append((part.draws.last_reported, part.history))

    def _start(self) -> tuple[Copula, Total]:
        assert self._latest
        if not self._started:
            self._started = Copula(correlation(self._histories), self._seed), Total(self._latest)
        return self._started

    @property
    def copula(self) -> Copula:
        return self._start()[0]

    @property
    def total(self) -> Total:
        return self._start()[1]

    def add(self, part: AreaPart, outlook: pd.DataFrame | None = None) -> WeeklyDraws:
        """Add the area to the total, and return its draws as reordered by the Gaussian copula."""
        aligned = self.copula.align(part.name, part.draws)
        if self.is_added(part.name):
            self.total.add(part, aligned, outlook)
        return aligned


def with_region(parts: Iterable[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """The tables one under another, with a first column `region`. If an area has the same name as the total,
    the total replaces it."""
    return stacked(dict(parts), "region")


class Combined(NamedTuple):
    tables: Tables
    areas: list[overview.Row]
    total: overview.Row | None


def combine_forecasts(
    config: Config,
    shared: Shared,
    tables: Sequence[AreaTable],
    forecasts: Callable[[], Iterator[AreaForecast]],
) -> Combined:
    joint = Joint(shared, config.seed)
    for forecast in forecasts():
        if forecast.part:
            joint.note(forecast.part)
    growth = TotalGrowth(pd.date_range(end=shared.end, periods=7 * config.training.weeks))
    parts: dict[str, list[tuple[str, pd.DataFrame]]] = defaultdict(list)
    rows, missing = [], []
    for table, forecast in zip(tables, forecasts(), strict=True):
        row = overview.area_row(forecast.name, forecast.cause, table.summary, forecast.tables)
        converged = None if forecast.cause else forecast.converged
        rows.append(row | {"converged": converged, "doubts": forecast.doubts, "notes": forecast.notes})
        for name in ("forecast_quantiles", "growth", "outlook"):
            if name in forecast.tables:
                parts[name].append((forecast.name, forecast.tables[name]))
        if not forecast.part:
            if joint.is_added(forecast.name):
                missing.append(forecast.name)
            continue
        joint.add(forecast.part, forecast.tables["outlook"])
        if forecast.growth and joint.is_added(forecast.name) and forecast.name not in joint.total.left_out:
            growth.add(forecast.growth, joint.copula.order(forecast.name, forecast.growth.latest_rates()))
    total = None
    analysed = [row["region"] for row in rows if not row["cause"]]
    if analysed and (draws := joint.total.draws()):
        first_row = dict(parts["forecast_quantiles"])[analysed[0]].iloc[0]
        model, label = first_row["model"], first_row["data"]
        totals = {"outlook": joint.total.outlook()}
        totals["forecast_quantiles"] = forecast_quantiles(draws).assign(model=model, data=label)
        if config.data.cases.holds_rates:
            totals["outlook"]["unit"] = config.data.cases.unit
        if (total_growth := growth.table()) is not None:
            totals["growth"] = total_growth
        for name, part in totals.items():
            parts[name].append((TOTAL, part))
        left_out = [*missing, *joint.total.left_out]
        total = {"tables": totals, "model": model, "left_out": left_out, "own_totals": shared.own_totals}
    combined = {name: with_region(part) for name, part in parts.items() if part}
    combined.setdefault("growth", pd.DataFrame(columns=["region", "date", "age_group"]))  # without model E
    return Combined(combined, overview.ranked(rows), total)


def compare_areas(config: Config, shared: Shared, tables: Iterable[AreaTable]) -> pd.DataFrame:
    """The table `gaps_by_area`. An area whose cases end over four weeks before the others' is left out."""
    areas = {
        area.name: area.data
        for area in tables
        if area.data
        and area.name not in shared.own_totals
        and (shared.end - area.data.last).days <= 7 * RECENT_WEEKS
    }
    return gaps_by_area(areas, config, shared.end)


def _weights(areas: Sequence[Dataset]) -> NDArray[np.float64]:
    """Each area's weight in the total: 1 for counts, else its share of the population (NaN if unknown)."""
    if areas[0].scale.unit == "count":
        return np.ones(len(areas))
    people = np.array([data.real_population.sum() for data in areas])
    return people / people.sum()


def _total_nowcast(areas: dict[str, tuple[Dataset, Config]], per_area: Tables, seed: int) -> pd.DataFrame:
    """The nowcast of the total over the areas, for all ages together, on the dates that every area has."""
    datasets = [data for data, _ in areas.values()]
    by_area = [per_area[name].query("age_group == 'all'").set_index("date")["reported"] for name in areas]
    reported = (pd.concat(by_area, axis=1).dropna() @ _weights(datasets)).dropna().sort_index()
    if reported.empty:
        return pd.DataFrame()
    copula, total = Copula(correlation([(data.last, weekly_history(data)) for data in datasets]), seed), 0.0
    for weight, (name, (data, config)) in zip(_weights(datasets), areas.items(), strict=True):
        days = data.dates.get_indexer(reported.index)
        completed = weekly.completed(data, config, len(data.dates) - days[0], config.forecast.draws)
        draws = data.in_unit(completed[days - days[0]], int(data.span[-1]))[..., -1]
        total += weight * draws[:, copula.order(name, draws.sum(axis=0))]
    quantiles = dict(zip(LEVELS, np.quantile(total, list(LEVELS.values()), axis=1), strict=True))
    table = reported.reset_index(name="reported").assign(age_group="all", **quantiles)
    return table.assign(completeness=(table["reported"] / table["median"]).where(table["median"] > 0, 1))


def nowcasts(config: Config, shared: Shared, tables: Iterable[AreaTable]) -> pd.DataFrame:
    areas = {table.name: among_others(table, config, shared) for table in tables if table.data}
    if not any(data.reports for data, _ in areas.values()) and not config.data.cases.completeness:
        raise InputError("A nowcast needs data.cases.columns.report_date, or data.cases.completeness.")
    per_area = {name: nowcast_table(*area) for name, area in areas.items()}
    added = {name: area for name, area in areas.items() if name not in shared.own_totals}
    return with_region([*per_area.items(), (TOTAL, _total_nowcast(added, per_area, config.seed))])


def backtest_plan(config: Config, shared: Shared, tables: Sequence[AreaTable]) -> Request:
    """Unless the config lists the backtest's days, they are chosen for the latest, then longest, table."""
    read = [table.data for table in tables if table.data]
    plan = Plan(config, max(read, key=lambda data: (data.last, len(data.dates), data.cases.sum())))
    is_listed = config.backtest.as_of and not (config.backtest.first or config.backtest.last)
    days = sorted(set(config.backtest.as_of or ())) if is_listed else plan.origins
    courses = {day: course_on(day, config, tables, shared) for day in days}
    return Request(courses, plan.backtest_models, config.backtest.horizon_weeks)


def joint_forecasts(
    shared: Shared, seed: int, results: Callable[[], Iterator[AreaBacktest]]
) -> Iterator[tuple[str, date, str, WeeklyDraws, bool]]:
    """Yield the model, day, area, draws reordered by the copula, and `is_stand_in`. The totals come last."""
    joints: dict[tuple[str, date], Joint] = defaultdict(lambda: Joint(shared, seed))
    for result in results():
        for forecast in result.forecasts:
            joints[forecast.model, forecast.made_on].note(forecast.part)
    for result in results():
        for model, day, part, _, is_stand_in, _ in result.forecasts:
            yield model, day, part.name, joints[model, day].add(part), is_stand_in
    for (model, day), joint in joints.items():
        if draws := joint.total.draws():
            yield model, day, TOTAL, draws, False


def settled_totals(config: Config, tables: Iterable[AreaTable], shared: Shared) -> pd.DataFrame:
    """The settled counts as `region, age_group, date, observed`. The total has the dates common to all."""
    areas = {area.name: area.data for area in tables if area.data}
    per_area = {name: weekly.observed_totals(Plan(config, data).truth) for name, data in areas.items()}
    added = [name for name in areas if name not in shared.own_totals]
    by_area = [per_area[name].query("age_group == 'all'").set_index("date")["observed"] for name in added]
    total = (pd.concat(by_area, axis=1).dropna() @ _weights([areas[name] for name in added])).dropna()
    total_rows = total.reset_index(name="observed").assign(age_group="all")
    return with_region([*per_area.items(), (TOTAL, total_rows)])


def _peers(config: Config, tables: Sequence[AreaTable], days: Sequence[date]) -> pd.DataFrame | None:
    """The peers' forecasts of these areas and of the total, with the names spelled as in the cases."""
    if not config.backtest.peers:
        return None
    data = next(area.data for area in tables if area.data)
    peers = read_peers(config.backtest.peers, data, Findings(), days=days)
    if "region" not in peers:
        raise InputError("backtest.peers: with regions, the peers need a column region or location.")
    our_names = {area.name.casefold(): area.name for area in tables} | {TOTAL: TOTAL}
    regions = peers["region"].str.casefold().map(our_names)
    if len(peers) and regions.isna().all():
        raise InputError(
            f"backtest.peers: has none of the cases' areas. It names them like {peers['region'].iloc[0]!r}, "
            f"and the cases like {tables[0].name!r}. Set regions.column to a column with the peers' names."
        )
    return peers.assign(region=regions).dropna(subset="region")


def combine_backtests(
    config: Config, shared: Shared, tables: Sequence[AreaTable], results: Callable[[], Iterator[AreaBacktest]]
) -> Tables:
    parts, areas_on, skipped = [], defaultdict(set), []
    for model, day, name, draws, is_stand_in in joint_forecasts(shared, config.seed, results):
        areas_on[model, day].add(name)
        if not is_stand_in:
            parts.append(forecast_quantiles(draws).assign(model=model, as_of=str(day), region=name))
    unconverged = []
    for result in results():
        parts.append(result.nowcasts.assign(model=NOWCAST, region=result.name))
        skipped += [(result.name, day, cause) for day, cause in result.notes]
        for past in result.forecasts:
            if not past.converged:
                unconverged.append((result.name, past.made_on, f"The fit of {past.model} did not converge."))
    if not areas_on and skipped:
        name, day, cause = skipped[0]
        raise InputError(f"backtest: no area could be forecast. {name}, {day}: {cause}")
    notes = pd.DataFrame([*skipped, *unconverged], columns=["region", "as_of", "note"])
    if len(notes):
        log.warning(
            "Warning: %d forecasts were not made, lack a member or did not converge. See "
            "tables/backtest_notes.csv.",
            len(notes),
        )
    columns = ["model", "as_of", "age_group", "date", "quantile", "value", "region"]
    ours = pd.concat([part for part in parts if len(part)], ignore_index=True)[columns]
    peers = _peers(config, tables, sorted({day for _, day in areas_on}))
    everyone, references = with_peers(ours, peers, (REFERENCE_MODEL, NOWCAST))
    truth = settled_totals(config, tables, shared)
    are_counts = all(area.data.scale.is_count for area in tables if area.data)
    is_whole = everyone["region"].isin([TOTAL, *shared.own_totals])
    # On a day when some area has no forecast, the total is incomplete and is not scored.
    area_count = sum(bool(area.data) for area in tables)
    incomplete = [str(day) for (_, day), names in areas_on.items() if len(names - {TOTAL}) < area_count]
    wholes = everyone[(everyone["region"] == TOTAL) & ~everyone["as_of"].isin(incomplete)]
    return {
        "backtest_weekly": ours,
        "backtest_wis": mark_in_sample(
            wis_table(everyone[~is_whole], truth, references, are_counts), ours, config
        ),
        "backtest_wis_total": wis_table(wholes, truth, references, are_counts),
        "backtest_notes": notes,
    }
