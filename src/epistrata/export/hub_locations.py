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
# A total may differ by this share from the sum of its parts, as a country does that leaves out an island.
TOLERANCE = 0.03


def _spelling(name: str) -> str:
    return str(int(name)) if name.isdecimal() else plain(name)


@dataclass(frozen=True)
class Locations:
    codes: list[str]
    by_name: dict[str, set[str]]
    people: dict[str, float]  # empty unless every location's population is known

    def find(self, name: str) -> str | None:
        """By code, or else by name or abbreviation. A name that two locations share finds neither."""
        if name in self.codes:
            return name
        found = self.by_name.get(_spelling(name), set())
        return next(iter(found)) if len(found) == 1 else None

    @property
    def whole(self) -> str | None:
        """The location that is the sum of the others, if one plainly is."""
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
    """From the hub's table of locations, whose codes are in the column that has the most of them."""
    for path in [*hub.glob("auxiliary-data/locations.csv"), *sorted(hub.glob("*/locations*.csv"))]:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as text:
            rows = [
                {name: cell for name, cell in row.items() if name} for row in csv.DictReader(text, restval="")
            ]
        wanted = set(codes)
        columns = [{row[name]: row for row in rows if row[name] in wanted} for name in (rows or [{}])[0]]
        if found := max(columns, key=len, default={}):
            return found
    return {}


def read_locations(settings: Submit, codes: list[str]) -> Locations:
    """Refuses a key that names none of the `codes`."""
    rows = _rows_by_code(settings.to, codes)
    by_name: dict[str, set[str]] = {}
    for code, row in rows.items():
        for column, cell in row.items():
            if cell and re.fullmatch(
                r"((location|country|region) )?(name|abbr\w*)|country|iso.*", plain(column)
            ):
                by_name.setdefault(_spelling(cell), set()).add(code)
    by_name |= {_spelling(code): {code} for code in codes}
    try:
        people = {code: float(rows[code]["population"]) for code in codes}
    except (KeyError, ValueError):
        people = {}
    locations = Locations(codes, by_name, people)
    given = {"location": settings.location, "total": settings.total}
    for key, name in (
        given | {f"locations.{area}": name for area, name in settings.locations.items()}
    ).items():
        if name is not None and locations.find(name) is None:
            raise InputError(
                f"{settings.to / 'hub-config/tasks.json'}: has no location {name!r} for this target, but "
                f"{listing(codes) or 'none'}. Correct {_KEY}.{key}."
            )
    return locations


def match_areas(areas: Collection[str], locations: Locations, settings: Submit) -> dict[str, str]:
    """Our area for each location that has one. A run without regions has the one area ""."""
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
    found: dict[str, str] = {}
    for area in areas:
        code = locations.find(settings.locations.get(area, area))
        if code in found:
            raise InputError(
                f"{path}: the areas {found[code]!r} and {area!r} are both its location {code!r}. Correct "
                f"{_KEY}.locations, or leave one out with data.cases.filter."
            )
        if code:
            found[code] = area
    return found
