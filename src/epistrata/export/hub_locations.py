"""A hub's locations, and which of our areas each one is."""

import csv
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from epistrata.config.hub import Submit
from epistrata.core.errors import InputError
from epistrata.tidy.labels.names import is_total, plain
from epistrata.tidy.shapes.hub_files import listing

_KEY = "hub.submit"
# A total may differ by this share from the sum of its parts, for example if an island is not listed.
TOLERANCE = 0.03
_NAME_COLUMN = r"((location|country|region) )?(name|abbr\w*)|country|iso.*"


def _spelling(name: str) -> str:
    return str(int(name)) if name.isdecimal() else plain(name)


@dataclass(frozen=True)
class Locations:
    codes: list[str]
    by_name: dict[str, set[str]]
    people: dict[str, float]  # empty unless every location's population is known

    def find(self, name: str) -> str | None:
        """A location's code, from its code, name or abbreviation. None if no location or several match."""
        if name in self.codes:
            return name
        matches = self.by_name.get(_spelling(name), set())
        return next(iter(matches)) if len(matches) == 1 else None

    @property
    def whole(self) -> str | None:
        """The location that is the sum of the others, if the codes or populations show one."""
        for code in self.codes if len(self.codes) > 2 else ():
            if is_total(code):
                return code
            if self.people:
                if abs(sum(self.people.values()) - 2 * self.people[code]) < TOLERANCE * self.people[code]:
                    return code
            elif not code.isdecimal() and all(
                other == code or other.isdecimal() or other.startswith(f"{code}-") for other in self.codes
            ):
                return code
        return None

    def make_up_whole(self, codes: Collection[str]) -> bool:
        sizes = {code: self.people.get(code, 1) for code in self.codes if code != self.whole}
        lacking = sum(size for code, size in sizes.items() if code not in codes)
        return lacking <= (TOLERANCE * sum(sizes.values()) if self.people else 0)


def _rows_by_code(hub: Path, codes: Sequence[str]) -> dict[str, dict[str, str]]:
    """The rows of the hub's table of locations, keyed by the column that matches the most `codes`."""
    for path in [*hub.glob("auxiliary-data/locations.csv"), *sorted(hub.glob("*/locations*.csv"))]:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as text:
            rows = [
                {name: cell for name, cell in row.items() if name} for row in csv.DictReader(text, restval="")
            ]
        wanted = set(codes)
        columns = [{row[name]: row for row in rows if row[name] in wanted} for name in (rows or [{}])[0]]
        if best := max(columns, key=len, default={}):
            return best
    return {}


def read_locations(settings: Submit, codes: list[str]) -> Locations:
    """The hub's locations. Raises an error if the settings name one that is not among the `codes`."""
    rows = _rows_by_code(settings.to, codes)
    by_name: dict[str, set[str]] = {}
    for code, row in rows.items():
        for column, cell in row.items():
            if cell and re.fullmatch(_NAME_COLUMN, plain(column)):
                by_name.setdefault(_spelling(cell), set()).add(code)
    by_name |= {_spelling(code): {code} for code in codes}
    try:
        people = {code: float(rows[code]["population"]) for code in codes}
    except (KeyError, ValueError):
        people = {}
    locations = Locations(codes, by_name, people)
    given = {"location": settings.location, "total": settings.total}
    given |= {f"locations.{area}": name for area, name in settings.locations.items()}
    for key, name in given.items():
        if name is not None and locations.find(name) is None:
            raise InputError(
                f"{settings.to / 'hub-config/tasks.json'}: has no location {name!r} for this target, but "
                f"{listing(codes) or 'none'}. Correct {_KEY}.{key}."
            )
    return locations


def match_areas(areas: Collection[str], locations: Locations, settings: Submit) -> dict[str, str]:
    """The run's area for each location code that matches one. Without regions, the only area is ""."""
    path = settings.to / "hub-config/tasks.json"
    if list(areas) == [""]:
        if settings.location is None and len(locations.codes) > 1:
            raise InputError(
                f"{path}: has the locations {listing(locations.codes)}. Say which one the cases are from "
                f"with {_KEY}.location."
            )
        return {locations.find(settings.location or "") or locations.codes[0]: ""}
    if settings.location is not None:
        raise InputError(
            f"{_KEY}.location is for a run without regions. Use {_KEY}.locations or {_KEY}.total."
        )
    area_of: dict[str, str] = {}
    for area in areas:
        code = locations.find(settings.locations.get(area, area))
        if code in area_of:
            raise InputError(
                f"{path}: the areas {area_of[code]!r} and {area!r} are both its location {code!r}. Correct "
                f"{_KEY}.locations, or leave one out with data.cases.filter."
            )
        if code:
            area_of[code] = area
    return area_of
