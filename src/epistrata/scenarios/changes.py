"""From a scenario to the conditions of its forecast. Needs no TensorFlow."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import MatrixFile
from epistrata.config.root import Config
from epistrata.config.scenarios import (
    Behaviour,
    Depletion,
    DeprivationMixing,
    Immunisation,
    Lasting,
    Mixing,
    Part,
    Scenario,
)
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.models.common.conditions import Conditions, unchanged
from epistrata.tidy.findings import Findings


def _day_number(day: object, end: date) -> int:
    """1 is the first forecast day."""
    assert isinstance(day, date | int)
    return (day - end).days if isinstance(day, date) else day


def _elapsed(part: Part, end: date, days: int) -> NDArray[np.int64]:
    """[day, 1, 1]: 1 on the part's first day, 2 on the next, and so on, but 0 before and after it."""
    start, day = _day_number(part.start, end), np.arange(1, days + 1)
    if start < 1:
        raise InputError(f"start {part.start} is not after the last training day, {end}.")
    elapsed = np.maximum(day - start + 1, 0)
    if isinstance(part, Lasting) and part.end is not None:
        if _day_number(part.end, end) < start:
            raise InputError(f"end {part.end} is before start {part.start}.")
        elapsed[day > _day_number(part.end, end)] = 0
    return elapsed[:, None, None]


def _immunised(part: Immunisation, end: date, days: int) -> NDArray[np.float64]:
    """[day, 1, 1]: the share immunised on each day, among those whom the campaign has not yet immunised."""
    length = _day_number(part.end or part.start, end) - _day_number(part.start, end) + 1
    elapsed = _elapsed(part, end, days)
    daily = np.asarray(part.share) * np.asarray(part.effectiveness) / length
    is_running = (elapsed > 0) & (elapsed <= length)
    return np.where(is_running, daily / (1 - daily * (np.minimum(elapsed, length) - 1)), 0)


def _members(chosen: Sequence[object] | None, groups: Sequence[object]) -> NDArray[np.bool_]:
    for group in chosen or ():
        if group not in groups:
            raise InputError(f"the data have no group {group!r}, only {', '.join(map(str, groups))}.")
    return np.array([chosen is None or group in chosen for group in groups])


def _strata(part: Depletion | Behaviour | Immunisation, data: Dataset) -> NDArray[np.bool_]:
    ages = _members(part.age_groups, data.age_groups)
    return ages[:, None] & _members(part.groups or part.deprivation, data.groups)


def _check_kind_of_groups(scenario: Scenario, data: Dataset) -> None:
    for name, part in scenario.parts().items():
        uses_ranks = name == "deprivation_mixing" or any(
            getattr(part, key, None) for key in ("deprivation", "drift")
        )
        if data.group_names and uses_ranks:
            raise InputError(
                f"{name}: deprivation, drift and deprivation_mixing need ranks. For the named groups of "
                "data.groups, use groups and group_mixing."
            )
        if not data.group_names and (name == "group_mixing" or getattr(part, "groups", None)):
            raise InputError(f"{name}: groups and group_mixing need data.groups.")


def _read_matrix(path: Path, groups: Sequence[object]) -> NDArray[np.float64]:
    from epistrata.tidy.tables.contacts import read_matrix  # slow to import, and seldom needed

    return read_matrix(MatrixFile(file=path), "matrix", [str(group) for group in groups], Findings())


def mixing_pattern(part: DeprivationMixing, groups: int) -> NDArray[np.float64]:
    """The pattern M [J, J]. Weights are interpolated between the midpoints of equal population shares."""
    index, given = np.arange(groups), len(part.weights)
    weights = np.interp((index + 0.5) * given / groups - 0.5, np.arange(given), part.weights)
    mask = {"full": 1, "assortative": np.eye(groups), "disassortative": 1 - np.eye(groups)}[part.pattern]
    return weights[np.minimum.outer(index, index)] * np.asarray(mask)


def _mix(
    part: Mixing,
    fitted: NDArray[np.float64],
    chosen: Sequence[object] | None,
    groups: Sequence[object],
    elapsed: NDArray[np.int64],
) -> NDArray[np.float64]:
    members = _members(chosen, groups)
    pairs = (np.logical_or if part.contacts == "all" else np.logical_and).outer(members, members)
    matrix = _read_matrix(part.matrix, groups) if isinstance(part.matrix, Path) else fitted
    changed = matrix * np.asarray(part.factor)
    if isinstance(part, DeprivationMixing):
        changed = changed * (1 + mixing_pattern(part, len(groups)) * part.rate * elapsed)
    return np.where(pairs & (elapsed > 0), changed, fitted)


def scenario_conditions(scenario: Scenario, data: Dataset, end: date, days: int) -> Conditions:
    """The conditions on the `days` days after `end`. For a sweep, pass one point: `scenario.at(...)`."""
    if scenario.swept():
        raise InputError(f"Choose one value of {' and '.join(scenario.swept())} to forecast with.")
    if scenario.parts() and not data.scale.has_counts:
        raise InputError(
            "a scenario needs numbers of cases, to know when susceptible people run out, and these values "
            f"(data.cases.unit: {data.scale.unit}) give none. Remove it."
        )
    _check_kind_of_groups(scenario, data)
    result = unchanged(days, data.contacts, data.deprivation_mixing)
    if depletion := scenario.depletion:
        people = np.round(data.between(data.first, end).cases.sum(axis=0) * depletion.multiple)
        result.removed[:] = people * _strata(depletion, data) * (_elapsed(depletion, end, days) == 1)
    if age := scenario.age_mixing:
        elapsed = _elapsed(age, end, days)
        result.age_contacts[:] = _mix(age, data.contacts, age.age_groups, data.age_groups, elapsed)
    if mixing := scenario.deprivation_mixing:
        elapsed, groups = _elapsed(mixing, end, days), data.deprivation.tolist()
        result.deprivation_contacts[:] = _mix(
            mixing, data.deprivation_mixing, mixing.deprivation, groups, elapsed
        )
    if named := scenario.group_mixing:
        elapsed = _elapsed(named, end, days)
        result.deprivation_contacts[:] = _mix(
            named, data.deprivation_mixing, named.groups, data.groups, elapsed
        )
    if behaviour := scenario.behaviour:
        elapsed = _elapsed(behaviour, end, days) * _strata(behaviour, data)
        result.slope_shift[:] = -elapsed * np.asarray(behaviour.drift)
        result.transmission[:] = np.where(elapsed > 0, behaviour.factor, 1)
    if campaign := scenario.immunisation:
        result = result._replace(immunised=_immunised(campaign, end, days) * _strata(campaign, data))
    return result


def check_scenarios(config: Config, data: Dataset, end: date) -> None:
    """Refuse, by name, a scenario with an unknown group, a start within training or a bad matrix file."""
    for name, scenario in config.scenarios.items():
        try:
            for settings in scenario.grid():
                scenario_conditions(scenario.at(settings), data, end, days=1)
        except InputError as error:
            raise InputError(f"scenarios.{name}: {error}") from error
