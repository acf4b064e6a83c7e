"""The locations, age groups and weeks of a hub's task that a forecast can fill."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.core.errors import InputError
from epistrata.core.units import Unit
from epistrata.core.weekly_draws import WeeklyDraws
from epistrata.export.hub_round import Round
from epistrata.export.hub_task import HubTask
from epistrata.tidy.labels.hub_ages import groups_within, leave_out_ages, same_group
from epistrata.tidy.shapes.hub_files import END_IDS, listing, required

_KEY = "hub.submit"


def _ages(hub_round: Round, task: HubTask, groups: Sequence[str], unit: Unit) -> dict[Any, list[int]]:
    """For each hub age group that the run can supply, the indices of the run's groups that sum to it."""
    if task.age_id is None:
        return {None: [len(groups) - 1]}
    given, indices = hub_round.settings.ages, {}
    if unknown := [group for group in given if group not in groups]:
        raise InputError(
            f"{_KEY}.ages names {listing(unknown)}, but the run's age groups are {listing(groups)}."
        )
    for age in task.allowed(task.age_id):
        parts = [group for group, hub_age in given.items() if hub_age == str(age)]
        if not parts:
            same = same_group(str(age), groups)
            if same == "all" and leave_out_ages(groups[:-1]):
                continue
            parts = [same] if same and same not in given else groups_within(str(age), groups[:-1])
        if len(parts) == 1 or (parts and unit == "count"):  # Rates and shares do not add up.
            indices[age] = [groups.index(part) for part in parts]
    if not indices:
        raise InputError(
            f"{hub_round.tasks_file}: has the age groups {listing(task.allowed(task.age_id))}, and the run "
            f"has {listing(groups)}. Match them with {_KEY}.ages."
        )
    return indices


def _check_weekday(hub_round: Round, task: HubTask, forecast: WeeklyDraws) -> None:
    theirs, ours = next(iter(task.weeks)), forecast.ends[-1]
    if ours.weekday() in {end.weekday() for end in task.weeks}:
        return
    if list(task.weeks[theirs]) == ["horizon"] and not hub_round.settings.horizon_0:
        days = int(task.weeks[theirs]["horizon"]) * (1 if task.target.get("time_unit") == "day" else 7)
        before = theirs - timedelta(days + (theirs - ours).days % 7)
        raise InputError(
            f"{hub_round.tasks_file}: lists no dates for its horizons, and the forecast's weeks end on a "
            f"{ours:%A}, unlike the round. Look up in the hub's guide when the week with horizon 0 ends, and "
            f"set {_KEY}.horizon_0, such as to {before} or {before + timedelta(7)}."
        )
    raise InputError(
        f"{hub_round.tasks_file}: the hub's weeks end on a {theirs:%A}, and the forecast's on a {ours:%A}. "
        f"With daily cases, set calendar.week_ends. With weekly ones, check data.cases.weekly"
        f"{f' and {_KEY}.horizon_0' if hub_round.settings.horizon_0 else ''}."
    )


def _keep_complete(hub_round: Round, task: HubTask, cells: pd.DataFrame) -> pd.DataFrame:
    """Drop each combination of the other task ids that lacks any of a task id's required values."""
    remedies = {
        task.location_id: f"Add them to the cases, or match them with {_KEY}.locations or {_KEY}.total.",
        task.age_id: f"Match them with {_KEY}.ages.",
    }
    axes = [name for name in cells if name not in END_IDS or "horizon" not in cells]
    while True:
        before = len(cells)
        for name in axes:
            needed, others = required(task.ids[name]), [other for other in axes if other != name]
            if not needed:
                continue
            groups = [cells[other] for other in others] or np.zeros(len(cells))
            is_whole = cells[name].isin(needed).groupby(groups).transform("sum") == len(needed)
            if not is_whole.any():
                counts = cells[name].value_counts()
                fewest = min(counts.get(value, 0) for value in needed)
                lacking = [value for value in needed if counts.get(value, 0) == fewest]
                remedy = remedies.get(name, f"Check that the cases have those weeks, and {_KEY}.round.")
                raise InputError(
                    f"{hub_round.tasks_file}: requires {name} {listing(lacking)}, which the forecast lacks. "
                    f"{remedy}"
                )
            cells = cells[is_whole]
        if len(cells) == before:
            return cells


def alike(cells: pd.DataFrame, compound: Sequence[str]) -> pd.DataFrame:
    """The cells common to all compound tasks, since a hub wants every sample to cover the same cells."""
    within = [name for name in cells if name not in compound]
    if not compound or not within:
        return cells
    units = len(cells.drop_duplicates(list(compound)))
    return cells[cells.groupby(within)[compound[0]].transform("size") == units]


def compound_columns(task: HubTask, cells: pd.DataFrame) -> list[str]:
    """The compound task ids, which are constant within a sample. A week's horizon and date go together."""
    params = task.outputs.get("sample", {}).get("output_type_id_params", {})
    names = set(params.get("compound_taskid_set") or ())
    if names & (week := {"horizon", *END_IDS}):
        names |= week
    return [name for name in cells if name in names]


def acceptable(hub_round: Round, task: HubTask, cells: pd.DataFrame, all_alike: bool) -> pd.DataFrame:
    """The cells that the hub accepts together. With `all_alike`, every sample covers the same ones."""
    cells = _keep_complete(hub_round, task, cells)
    if all_alike and len(shared := alike(cells, compound_columns(task, cells))):
        cells = _keep_complete(hub_round, task, shared)
    return cells


def fill_cells(
    hub_round: Round, task: HubTask, series: Mapping[Any, WeeklyDraws], unit: Unit
) -> tuple[pd.DataFrame, NDArray[np.float64], NDArray[np.bool_]]:
    """From forecasts by location: each cell's task ids, its draws [cell, draw], and whether its week has
    been reported. The first one's index refers to the other two."""
    rows, draws, is_reported = [], [], []
    for location, forecast in series.items():
        _check_weekday(hub_round, task, forecast)
        for age, parts in _ages(hub_round, task, forecast.age_groups, unit).items():
            labels = {task.location_id: location, task.age_id: age}
            for end in (end for end in task.weeks if end in forecast.ends):
                values = forecast.values[forecast.ends.index(end)][:, parts].sum(axis=1)
                if np.isfinite(values).all():
                    rows.append({name: label for name, label in labels.items() if name} | task.weeks[end])
                    draws.append(values)
                    is_reported.append(end <= forecast.last_reported)
    if not rows:
        raise InputError(
            f"{hub_round.tasks_file}: round {hub_round.id} asks for the weeks that end from "
            f"{min(task.weeks)} to {max(task.weeks)}, and the forecast has none of them. Check {_KEY}.round."
        )
    return pd.DataFrame(rows), np.array(draws, float), np.array(is_reported)


def without_certain_weeks(
    task: HubTask, cells: pd.DataFrame, is_certain: NDArray[np.bool_], notes: list[str]
) -> pd.DataFrame:
    """Leave out reported weeks whose revisions are unknown, since intervals of no width would miss them."""
    certain = cells[is_certain[cells.index]]
    is_required = np.zeros(len(certain), bool)
    for name in {"horizon", *END_IDS} & set(cells):
        is_required |= certain[name].isin(required(task.ids[name])).to_numpy()
    remedy = "For a nowcast, give the report dates of several releases, or set data.cases.completeness."
    optional = certain[~is_required]
    if len(optional):
        notes.append(
            f"The optional {task.week_id} {listing(optional[task.week_id].drop_duplicates())} is left out "
            f"where it is reported already, since nothing shows how far that value will be revised. {remedy}"
        )
    if is_required.any():
        notes.append(
            f"The required {task.week_id} {listing(certain[is_required][task.week_id].drop_duplicates())} "
            f"is given as reported, with no uncertainty, so it will score badly if it is revised. {remedy}"
        )
    return cells.drop(optional.index)
