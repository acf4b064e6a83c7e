"""One of a hub's model tasks, narrowed to one round and one target."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from epistrata.config.hub import Submit
from epistrata.core.errors import InputError
from epistrata.tidy.labels.hub_weeks import shift_in_files, shift_in_lists
from epistrata.tidy.shapes.hub_files import (
    AGE_IDS,
    END_IDS,
    LOCATION_IDS,
    HubRound,
    Json,
    allowed,
    first_of,
    listing,
    required,
    target_keys,
)

_KEY = "hub.submit"
# A hub without horizons lists a whole season's weeks. Only those this close to the deadline are forecast.
_NEAR = timedelta(weeks=4)


@dataclass(frozen=True)
class HubTask:
    ids: Json  # the hub's task_ids
    target: Json  # its entry in target_metadata
    fixed: dict[str, Any]  # the task ids that have one value throughout
    weeks: dict[date, dict[str, Any]]  # by each week's last day, the task ids that name it
    outputs: Json  # the output types to write

    @property
    def location_id(self) -> str | None:
        return _filled(LOCATION_IDS, self.ids)

    @property
    def age_id(self) -> str | None:
        return _filled(AGE_IDS, self.ids)

    @property
    def week_id(self) -> str:
        """The horizon's task id or, without one, that of the week's date."""
        return next(iter(next(iter(self.weeks.values()))))

    def allowed(self, name: str | None) -> list[Any]:
        return allowed(self.ids.get(name or "", {}))


def _filled(names: tuple[str, ...], ids: Json) -> str | None:
    """The first of these task ids that has values."""
    return first_of(names, (name for name in ids if allowed(ids[name]) not in ([], ["NA"])))


def is_required(output: Json) -> bool:
    """Whether an output type is required. Before version 4 of the schema, it is if any of its ids is."""
    for place in (output, output.get("output_type_id_params", {})):
        if "is_required" in place:
            return bool(place["is_required"])
    return bool(required(output.get("output_type_id") or {}))


def is_compulsory(hub_round: HubRound, task: Json) -> bool:
    """Whether every file must have this task. It need not if some task id has only optional values."""
    free = [
        name
        for name, values in task["task_ids"].items()
        if allowed(values) and not required(values) and name not in (hub_round.origin_id, *END_IDS)
    ]
    return not free and any(map(is_required, task["output_type"].values()))


def _can_give(kind: str, output: Json) -> bool:
    if kind == "cdf":
        return all(isinstance(value, int | float) for value in allowed(output["output_type_id"]))
    return kind in ("quantile", "sample", "mean", "median")


def why_not_weekly(task: Json, target: Json) -> str:
    """Why draws of weekly values cannot answer a target, or "" if they can."""
    name = f"{target['target_id']} {target.get('target_name', '')}".casefold().replace("_", " ")
    horizons = allowed(task["task_ids"].get("horizon", {}))
    unit = target.get("time_unit", "week")
    if not any(_can_give(*item) for item in task["output_type"].items()):
        return f"takes only the output type {listing(task['output_type'])}"
    if target.get("target_type") not in ("continuous", "discrete", None):
        return f"is of the type {target['target_type']!r}"
    if re.search(r"\b(cum|cumulative|peak)\b", name):
        return "is a peak or a cumulative total"
    if not _filled(("horizon", *END_IDS), task["task_ids"]):
        return "has neither horizons nor dates"
    is_daily = re.search(r"\b(daily|day inc)\b", name)
    if unit == "day" and not is_daily and len({int(horizon) % 7 for horizon in horizons}) == 1:
        return ""  # Its weeks are counted in days, as 7, 14 and 21.
    return "" if unit == "week" else f"is forecast by the {unit}"


def _horizon_0(hub_round: HubRound, task: Json, target: Json, settings: Submit, notes: list[str]) -> date:
    if settings.horizon_0:
        return settings.horizon_0
    origin, step = hub_round.origin, 1 if target.get("time_unit") == "day" else 7
    shift = shift_in_files(settings.to, hub_round, task, step, target_keys(target))
    is_from_files = shift is not None
    if shift is None:
        shift = shift_in_lists(hub_round, task, step)
    if origin is None or shift is None:
        raise InputError(
            f"{settings.to / 'hub-config/tasks.json'}: does not settle which week a horizon means. Look it "
            f"up in the hub's guide, and set {_KEY}.horizon_0 to the last day of the week with horizon 0."
        )
    end = origin + timedelta(shift)
    if not is_from_files and (shift or not _filled(END_IDS, task["task_ids"])):
        notes.append(
            f"Horizon 0 is taken to be the week that ends on {end:%A} {end}, which best fits the dates that "
            f"the hub lists. If the hub's guide says otherwise, set {_KEY}.horizon_0."
        )
    return end


def _weeks(
    hub_round: HubRound, task: Json, target: Json, settings: Submit, notes: list[str]
) -> dict[date, Json]:
    ids, path = task["task_ids"], settings.to / "hub-config/tasks.json"
    end_id = _filled(END_IDS, ids)
    listed = allowed(ids[end_id]) if end_id else []
    weeks: dict[date, Json] = {}
    if _filled(("horizon",), ids):
        start = _horizon_0(hub_round, task, target, settings, notes)
        for horizon in sorted(allowed(ids["horizon"]), key=int):
            end = start + timedelta(int(horizon) * (1 if target.get("time_unit") == "day" else 7))
            if not end_id or str(end) in listed:
                weeks[end] = {"horizon": horizon} | ({end_id: str(end)} if end_id else {})
            elif horizon in required(ids["horizon"]):
                raise InputError(
                    f"{path}: requires horizon {horizon}, but does not list its week, which ends on {end}. "
                    f"Check {_KEY}.round and {_KEY}.horizon_0."
                )
            else:
                notes.append(f"Horizon {horizon} is left out, since the hub does not list its date, {end}.")
    elif end_id:
        for day in sorted(listed):
            end = date.fromisoformat(day)
            if abs(end - hub_round.deadline) <= _NEAR or day in required(ids[end_id]):
                weeks[end] = {end_id: day}
    if not weeks:
        raise InputError(
            f"{path}: lists none of the weeks of round {hub_round.id}. Check {_KEY}.round and "
            f"{_KEY}.horizon_0."
        )
    return weeks


def _fixed(hub_round: HubRound, ids: Json, target: Json, settings: Submit) -> Json:
    """The value of each task id other than the week, the location and the age group."""
    path, implied = settings.to / "hub-config/tasks.json", target_keys(target)
    if hub_round.entry["round_id_from_variable"]:
        implied[hub_round.entry["round_id"]] = hub_round.id
    if hub_round.origin_id and hub_round.origin:
        implied[hub_round.origin_id] = str(hub_round.origin)
    varying = [_filled(names, ids) for names in (("horizon",), END_IDS, LOCATION_IDS, AGE_IDS)]
    free = [name for name in ids if name not in (*varying, *implied)]
    for name in settings.tasks.keys() - set(free):
        raise InputError(
            f"{path}: has no task id {name!r} that is open to choice. Remove {_KEY}.tasks.{name}."
        )
    fixed = {}
    for name in (name for name in ids if name not in varying):
        values, given = allowed(ids[name]), implied.get(name, settings.tasks.get(name))
        if given is None:
            choices = required(ids[name]) or values or [None]
        else:
            choices = [value for value in values if str(value) == str(given)]
        if len(required(ids[name])) <= 1 and len(choices) != 1:
            raise InputError(
                f"{path}: takes {listing(values)} as {name}. Choose one with {_KEY}.tasks.{name}."
            )
        is_round = name == hub_round.entry["round_id"]
        if not is_round and (others := [value for value in required(ids[name]) if value not in choices[:1]]):
            raise InputError(
                f"{path}: requires {listing(others)} as {name} too, and a run forecasts only one {name}. "
                f"epistrata cannot submit {_KEY}.target to this hub."
            )
        fixed[name] = choices[0]
    return fixed


def read_task(hub_round: HubRound, task: Json, target: Json, settings: Submit, notes: list[str]) -> HubTask:
    """Narrow a model task to one round and target. Messages for the user are appended to `notes`."""
    path, outputs = settings.to / "hub-config/tasks.json", {}
    for kind, output in task["output_type"].items():
        if _can_give(kind, output):
            outputs[kind] = output
        elif is_required(output):
            raise InputError(
                f"{path}: requires the output type {kind!r} for {target['target_id']!r}, which epistrata "
                f"cannot give. Choose another {_KEY}.target."
            )
        else:
            notes.append(f"The optional output type {kind!r} is left out.")
    fixed = _fixed(hub_round, task["task_ids"], target, settings)
    weeks = _weeks(hub_round, task, target, settings, notes)
    hub_task = HubTask(task["task_ids"], target, fixed, weeks, outputs)
    ages = [str(age) for age in hub_task.allowed(hub_task.age_id)]
    if unknown := [age for age in settings.ages.values() if age not in ages]:
        raise InputError(
            f"{path}: has no age group {listing(unknown)}, but {listing(ages) or 'none'}. Correct "
            f"{_KEY}.ages."
        )
    return hub_task
