"""What one round of a hubverse hub asks for, and whether a weekly forecast can answer it."""

import difflib
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from epistrata.config.hub import Submit
from epistrata.core.errors import InputError
from epistrata.export.hub_locations import Locations, read_locations
from epistrata.export.hub_metadata import model_metadata
from epistrata.export.hub_task import HubTask, is_compulsory, read_task, why_not_weekly
from epistrata.tidy.shapes.hub_files import (
    HubRound,
    Json,
    allowed,
    as_date,
    hub_rounds,
    listing,
    read_json,
    required,
    target_keys,
)

_KEY = "hub.submit"
_FORMATS = ("csv", "parquet", "arrow")
_TYPES = ("character", "double", "integer", "Date")  # a column of mixed types takes the earliest listed


@dataclass(frozen=True)
class Round:
    settings: Submit
    id: str
    origin: date | None  # the day from which its horizons count
    data_cutoff: date  # the last day whose reports the forecast may use
    tasks: list[HubTask]  # the hub's model tasks that have the target
    locations: Locations
    columns: dict[str, str]  # the file's columns, each with its hubverse type
    file_format: str
    notes: list[str]

    @property
    def week_ends(self) -> list[date]:
        """The last days of all weeks that the round asks for."""
        return sorted({end for task in self.tasks for end in task.weeks})

    @property
    def model_id(self) -> str:
        return f"{self.settings.team}-{self.settings.model}"

    @property
    def output_file(self) -> str:
        """The path relative to the submission's folder, which is laid out like the hub."""
        return f"model-output/{self.model_id}/{self.id}-{self.model_id}.{self.file_format}"

    @property
    def metadata_file(self) -> str:
        name = f"model-metadata/{self.model_id}"
        return f"{name}.yaml" if (self.settings.to / f"{name}.yaml").is_file() else f"{name}.yml"

    @property
    def tasks_file(self) -> Path:
        return self.settings.to / "hub-config/tasks.json"


def _find_round(config: Json, settings: Submit, path: Path) -> HubRound:
    rounds, day = list(hub_rounds(config)), as_date(settings.round)
    matches = [entry for entry in rounds if entry.id == str(settings.round)]
    matches = matches or [entry for entry in rounds if day and entry.origin == day]
    if len(matches) == 1:
        return matches[0]
    if day:
        rounds.sort(key=lambda entry: abs((entry.origin or date.min) - day))
    nearest = sorted(entry.id for entry in rounds[: 2 if day else 8])
    raise InputError(
        f"{path}: has no round {settings.round}. Set {_KEY}.round to one such as {listing(nearest)}."
    )


def _find_target(hub_round: HubRound, settings: Submit, path: Path) -> str:
    """The target's id, from its id, its name or its value in a task id."""
    pairs = [(task, target) for task in hub_round.model_tasks for target in task["target_metadata"]]
    weekly = [target for task, target in pairs if not why_not_weekly(task, target)]
    usable = list(dict.fromkeys(target["target_id"] for target in weekly))
    choices = f"Set {_KEY}.target to one of {listing(usable)}." if usable else "No target of this round is."
    if settings.target is None and usable:
        if len(usable) > 1:
            raise InputError(f"{path}: has several targets. {choices}")
        return str(usable[0])
    name = settings.target or pairs[0][1]["target_id"]
    matches = [(task, target) for task, target in pairs if target["target_id"] == name] or [
        (task, target)
        for task, target in pairs
        if name in (target.get("target_name"), *target_keys(target).values())
    ]
    ids = {target["target_id"] for _, target in matches}
    if len(ids) != 1:
        usable.sort(key=lambda other: -difflib.SequenceMatcher(None, name, other).ratio())
        problem = "several targets called" if ids else "no target"
        raise InputError(
            f"{path}: round {hub_round.id} has {problem} {name!r}. Set {_KEY}.target to one of "
            f"{listing(usable or [target['target_id'] for _, target in pairs])}."
        )
    if not ids & set(usable):
        raise InputError(
            f"{path}: the target {name!r} {why_not_weekly(*matches[0])}. epistrata submits targets that are "
            f"one week's count, rate or share. {choices}"
        )
    return str(ids.pop())


def _read_tasks(hub_round: HubRound, settings: Submit, path: Path) -> tuple[list[HubTask], list[str]]:
    target_id = _find_target(hub_round, settings, path)
    tasks, notes, others = [], list[str](), []
    for task in hub_round.model_tasks:
        targets = {target["target_id"]: target for target in task["target_metadata"]}
        if target_id in targets and not why_not_weekly(task, targets[target_id]):
            tasks.append(read_task(hub_round, task, targets.pop(target_id), settings, notes))
        elif is_compulsory(hub_round, task):
            raise InputError(
                f"{path}: every submission must have {listing(targets)} as {listing(task['output_type'])}, "
                f"and epistrata gives only the weekly values of {_KEY}.target, {target_id!r}."
            )
        for name, target in targets.items():
            keys = target_keys(target).items()
            is_marked = keys and all(value in required(task["task_ids"][key]) for key, value in keys)
            others.append(f"{name!r}{' (which the hub marks as required)' if is_marked else ''}")
    if others:
        notes.append(f"The file leaves out the hub's other targets: {', '.join(dict.fromkeys(others))}.")
    return tasks, list(dict.fromkeys(notes))


def _type_of(value: Any) -> str:
    if isinstance(value, str):
        return "Date" if as_date(value) else "character"
    return "integer" if isinstance(value, int) else "double"


def _common_type(types: set[str]) -> str:
    if "Date" in types and len(types) > 1:
        return "character"
    return next((name for name in _TYPES if name in types), "character")


def _columns(config: Json, hub_round: HubRound) -> dict[str, str]:
    """The type of each column. It is the same throughout a hub, so it must suit every round."""
    names = [name for task in hub_round.model_tasks for name in task["task_ids"]]
    types: dict[str, set[str]] = {name: set() for name in (*names, "output_type", "output_type_id", "value")}
    for task in (task for entry in config["rounds"] for task in entry["model_tasks"]):
        for name in types.keys() & task["task_ids"].keys():
            types[name].update(_type_of(value) for value in allowed(task["task_ids"][name]) if value != "NA")
        for output in task["output_type"].values():
            types["value"].add(output["value"]["type"].replace("numeric", "double"))
            if "output_type_id_params" in output:
                types["output_type_id"].add(output["output_type_id_params"]["type"])
            ids = allowed(output.get("output_type_id") or {})
            types["output_type_id"].update(_type_of(value) for value in ids if value not in (None, "NA"))
    if (given := config.get("output_type_id_datatype")) in _TYPES:
        types["output_type_id"] = {given}
    return {name: _common_type(kinds) for name, kinds in types.items()}


def _file_format(hub_round: HubRound, settings: Submit) -> str:
    path = settings.to / "hub-config/admin.json"
    accepted = hub_round.entry.get("file_format") or read_json(path, f"{_KEY}.to").get("file_format") or []
    for name in _FORMATS:
        if name in accepted:
            return name
    raise InputError(f"{path}: accepts none of the formats {listing(_FORMATS)}. Check {_KEY}.to.")


def _read(config: Json, settings: Submit, path: Path) -> Round:
    hub_round = _find_round(config, settings, path)
    tasks, notes = _read_tasks(hub_round, settings, path)
    cutoff = settings.deadline or hub_round.deadline
    if cutoff != hub_round.window[1]:
        notes.append(
            f"The hub takes this round until {hub_round.window[1]}. Its deadline is taken as {cutoff}."
        )
    codes = list(dict.fromkeys(str(code) for task in tasks for code in task.allowed(task.location_id)))
    locations = read_locations(settings, codes)
    columns = _columns(config, hub_round)
    file_format = _file_format(hub_round, settings)
    return Round(
        settings, hub_round.id, hub_round.origin, cutoff, tasks, locations, columns, file_format, notes
    )


def read_round(settings: Submit) -> Round:
    """Read the round, and raise every error that can be detected before there is a forecast."""
    for key, name in (("team", settings.team), ("model", settings.model)):
        if "+" in name:  # Hubs' metadata schemas allow it, but the hubverse's check of file names does not.
            raise InputError(
                f"{_KEY}.{key}: a hub refuses a file with + in its name. Use only letters, digits and _, as "
                f"in {name.replace('+', '_')}."
            )
    path = settings.to / "hub-config/tasks.json"
    config = read_json(path, f"{_KEY}.to")
    try:
        hub_round = _read(config, settings, path)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path}: does not follow the hubverse's schema, versions 2 to 6 ({error!r}). Check {_KEY}.to."
        ) from error
    model_metadata(settings, hub_round.metadata_file)
    return hub_round
