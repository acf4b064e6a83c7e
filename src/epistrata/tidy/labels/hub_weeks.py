"""Which week a hub means by a horizon. No field of a hub's config says so, and hubs differ."""

import csv
from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path

from epistrata.tidy.shapes.hub_files import END_IDS, HubRound, Json, allowed, as_date, first_of

_FILES_READ, _ROWS_READ = 9, 500


def _shifts_in(file: Path, origin_id: str, end_id: str, step: int, keys: Json) -> Iterator[int]:
    """For each of the target's first rows, the days from the origin to the end of horizon 0."""
    with file.open(encoding="utf-8-sig", errors="replace", newline="") as text:
        rows = csv.DictReader(text)
        if not {origin_id, end_id, "horizon"} <= set(rows.fieldnames or ()):
            return
        for row in islice(rows, _ROWS_READ):
            origin, end, horizon = as_date(row[origin_id]), as_date(row[end_id]), row["horizon"] or ""
            is_target = all(row.get(name, str(value)) == str(value) for name, value in keys.items())
            if origin and end and is_target and horizon.removeprefix("-").isdecimal():
                yield (end - origin).days - step * int(horizon)


def shift_in_files(hub: Path, hub_round: HubRound, task: Json, step: int, keys: Json) -> int | None:
    """The days from the origin to the end of horizon 0, by the hub's calendar or its teams' CSV files."""
    end_id, origin = first_of(END_IDS, task["task_ids"]), hub_round.origin
    if not (end_id and hub_round.origin_id and origin):
        return None
    dated = [(day, file) for file in hub.glob("model-output/*/*.csv") if (day := as_date(file.name[:10]))]
    nearest = [file for _, file in sorted(dated, key=lambda pair: (abs(pair[0] - origin), pair[1]))]
    weekdays = {date.fromisoformat(day).weekday() for day in allowed(task["task_ids"][end_id])}
    for files in (sorted(hub.glob("*/*.csv")), nearest[:_FILES_READ]):
        votes: Counter[int] = Counter()
        for file in files:
            try:
                shifts = set(_shifts_in(file, hub_round.origin_id, end_id, step, keys))
            except (OSError, csv.Error):
                continue
            if len(shifts) == 1:
                votes.update(shift for shift in shifts if (origin.weekday() + shift) % 7 in weekdays)
        if votes and votes.most_common(1)[0][1] > votes.total() / 2:
            return votes.most_common(1)[0][0]
    return None


def shift_in_lists(hub_round: HubRound, task: Json, step: int) -> int | None:
    """As `shift_in_files`, but from the dates that the task lists. None if two shifts fit equally well.

    The hubverse's usual rule is 0. If weeks end on another weekday than the origin's, horizon 0 may be the
    origin's week or either of the two before it.
    """
    ids, origin = task["task_ids"], hub_round.origin
    end_id = first_of(END_IDS, ids)
    if not (origin and end_id and allowed(ids[end_id])) or step != 7:
        return 0
    ends = {date.fromisoformat(day).toordinal() for day in allowed(ids[end_id])}
    listed = [as_date(day) for day in allowed(ids.get(hub_round.origin_id, {}))] or [origin]
    origins = [day.toordinal() for day in listed if day and day.weekday() == origin.weekday()]

    def misfit(shift: int) -> tuple[int, int]:
        """The numbers of forecasts whose date is not listed, and of listed dates without a forecast."""
        days = [day + shift + 7 * int(horizon) for day in origins for horizon in allowed(ids["horizon"])]
        return sum(day not in ends for day in days), len(ends - set(days))

    gaps = {(end - origin.toordinal()) % 7 for end in ends}
    if 0 in gaps:
        return next((shift for shift in (0, -7, 7) if misfit(shift) == (0, 0)), 0)
    best, second, *_ = sorted((gap - 7 * weeks for gap in gaps for weeks in range(3)), key=misfit)
    return None if misfit(best) == misfit(second) else best
