"""The config of a hubverse hub, in any version of the schema from 2 to 6: its rounds and their task ids."""

import json
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from epistrata.core.errors import InputError

Json = dict[str, Any]
# The names that hubs give to each kind of task id.
ORIGIN_IDS = ("reference_date", "origin_date", "forecast_date", "nowcast_date")
END_IDS = ("target_end_date", "target_date", "date")
HORIZON_IDS = ("horizon",)
LOCATION_IDS = ("location", "region", "location_id", "geo_value")
AGE_IDS = ("age_group", "age")


def read_json(path: Path, key: str) -> Json:
    try:
        contents = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). {key} must name a hub's clone."
        ) from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid JSON ({error}). Update the clone in {key}.") from None
    if not isinstance(contents, dict):
        raise InputError(f"{path}: is not a hub's config. Check {key}.")
    return contents


def as_date(value: object) -> date | None:
    try:
        return date.fromisoformat(str(value)) if len(str(value)) == 10 else None
    except ValueError:
        return None


def listing(values: Iterable[object], most: int = 8) -> str:
    """Such as "'a', 'b' and 3 more"."""
    shown = [repr(value) if isinstance(value, str) else str(value) for value in values]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def first_of(names: Iterable[str], among: Iterable[str]) -> str | None:
    present = set(among)
    return next((name for name in names if name in present), None)


def required(values: Json) -> list[Any]:
    return list(values.get("required") or ())


def allowed(values: Json) -> list[Any]:
    return list(dict.fromkeys([*required(values), *(values.get("optional") or ())]))


class HubRound(NamedTuple):
    """One round id, with the entry of `rounds` that it belongs to and the model tasks that take it."""

    id: str
    entry: Json
    model_tasks: list[Json]

    @property
    def origin_id(self) -> str | None:
        """The task id that holds the day from which horizons count."""
        if self.entry["round_id_from_variable"] and as_date(self.id):
            return str(self.entry["round_id"])
        return first_of(ORIGIN_IDS, self.model_tasks[0]["task_ids"])

    @property
    def origin(self) -> date | None:
        listed = allowed(self.model_tasks[0]["task_ids"].get(self.origin_id, {}))
        return as_date(listed[0] if len(listed) == 1 else self.id)

    @property
    def window(self) -> tuple[date, date]:
        """The first and last days for submissions."""
        due = self.entry["submissions_due"]
        if "relative_to" not in due:
            return date.fromisoformat(due["start"]), date.fromisoformat(due["end"])
        listed = allowed(self.model_tasks[0]["task_ids"].get(due["relative_to"], {}))
        day = date.fromisoformat(listed[0] if len(listed) == 1 else self.id)
        return day + timedelta(due["start"]), day + timedelta(due["end"])

    @property
    def deadline(self) -> date:
        """The last day for submissions, unless that is over two weeks after the origin.

        Some hubs keep old rounds open for months, or open them years later. The deadline is then the window's
        first day if that is in the two weeks after the origin, and otherwise the origin.
        """
        first, last = self.window
        if self.origin and last > (limit := self.origin + timedelta(weeks=2)):
            return first if self.origin < first <= limit else self.origin
        return last

    @property
    def first_day(self) -> date:
        """The earliest day whose forecast is comparable with the round's."""
        first, deadline = self.window[0], self.deadline
        return first if 0 <= (deadline - first).days <= 14 else deadline - timedelta(6)


def hub_rounds(config: Json) -> Iterator[HubRound]:
    """From the contents of tasks.json."""
    for entry in config["rounds"]:
        if not entry["round_id_from_variable"]:
            yield HubRound(str(entry["round_id"]), entry, entry["model_tasks"])
            continue
        tasks: dict[str, list[Json]] = {}
        for task in entry["model_tasks"]:
            for value in allowed(task["task_ids"][entry["round_id"]]):
                tasks.setdefault(str(value), []).append(task)
        yield from (HubRound(name, entry, model_tasks) for name, model_tasks in tasks.items())


def target_keys(metadata: Json) -> dict[str, Any]:
    """The task ids' values that make up a target. Early hubs wrap each in a list."""
    keys = metadata.get("target_keys") or {}
    return {name: value[0] if isinstance(value, list) else value for name, value in keys.items()}
