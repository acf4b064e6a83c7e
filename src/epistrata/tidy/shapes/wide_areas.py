"""A table with a column for each area, made into a long one."""

import re

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.labels import names
from epistrata.tidy.labels.numbers import is_suppressed
from epistrata.tidy.shapes import wide
from epistrata.tidy.shapes.line_list import CASE_WORDS

# A heading with such a word names a quantity, and not an area.
_QUANTITY = (
    rf"{CASE_WORDS}|\b(counts?|values?|deaths?|tests|hospitali[sz]ations?|incidence|pop(ulation)?|fallzahl)\b"
)
_NO_AREA = rf"({names.CALENDAR})( (no|number|num|of year))?|.* (id|code)|id|index|unnamed \d+|x|"


def _names_a_quantity(heading: str) -> bool:
    return bool(re.search(_QUANTITY, names.words(heading)) or names.quantity(heading))


def _holds_numbers(sheet: Sheet, at: int) -> bool:
    """Whether the first cells are numbers. An area may have joined late, or have its counts suppressed."""
    cells = [cell for cell in sheet.sample(at) if not is_suppressed(cell)]
    return (
        sum(bool(re.fullmatch(r"[-+]?[\d.,'’\s]+([eE][-+]?\d+)?%?", cell)) for cell in cells)
        >= len(cells) / 2
    )


def _by_quantity(headings: dict[int, str]) -> dict[str, dict[int, str]]:
    """The areas of each quantity, from headings such as `cases_Alder` or `Alder (cases)`."""
    families: dict[str, dict[int, str]] = {}
    for at, heading in headings.items():
        for cut in re.finditer(r"[\s_:.(-]+", heading):
            before, after = heading[: cut.start()], heading[cut.end() :]
            for quantity, area in ((before, after), (after.rstrip(")"), before)):
                if _names_a_quantity(quantity) and not _names_a_quantity(area):
                    families.setdefault(quantity, {})[at] = area
    # "cases_North" also heads the columns of "North_East" and "North_West", but "cases" heads more.
    return {
        quantity: columns
        for quantity, columns in families.items()
        if len(columns) > 1
        and not any(
            columns.keys() < others.keys() or (columns.keys() == others.keys() and len(other) > len(quantity))
            for other, others in families.items()
        )
    }


def _choose(sheet: Sheet, quantities: list[str], vocabulary: names.Vocabulary, wanted: str | None) -> str:
    if len(quantities) == 1 and not wanted:
        return quantities[0]
    chosen = names.named(quantities, wanted) if wanted else names.candidates(quantities, vocabulary, "count")
    if len(chosen) != 1:
        raise InputError(
            f"{sheet.path}: has a column for each area of {' and of '.join(map(repr, quantities))}. Say "
            f"which to use with {sheet.key}.columns.count."
        )
    return quantities[chosen[0]]


def melt_areas(sheet: Sheet, column: str) -> None:
    """Give a sheet that has a column for each area one column of areas, named `column`. Refuse any other."""
    is_cases, header = isinstance(sheet.spec, CasesFile), sheet.header
    vocabulary = names.CASES if is_cases else names.POPULATION
    given = dict(getattr(sheet.spec, "columns", {}))
    wanted = given.pop("count", None)
    # An area may be called "Lake District", so these columns are told from areas by their cells alone.
    roles = {role: words for role, words in vocabulary.items() if role != "area"}
    taken = {*wide.columns_with_roles(sheet, roles, given), *names.candidates(header, roles, "age")}
    numeric = {
        at: heading
        for at, heading in enumerate(header)
        if at not in taken and not re.fullmatch(_NO_AREA, names.words(heading)) and _holds_numbers(sheet, at)
    }
    has_column_of_areas = any(at not in numeric for at in names.candidates(header, vocabulary, "area"))
    areas: dict[int, str] = {}
    quantity = wanted or vocabulary["count"][0][0]
    families = _by_quantity(numeric)
    if has_column_of_areas or wide.is_wide(header) or (wanted and names.named(header, wanted)):
        pass
    elif families:
        quantity = _choose(sheet, list(families), vocabulary, wanted)
        areas = families[quantity]
    elif not any(_names_a_quantity(text) and not names.is_total(text) for text in numeric.values()):
        areas = numeric
    if len(areas) < 2:
        raise InputError(
            f"{sheet.path}: has no column {column!r}, which regions.column names. Name its column of areas "
            "there. A table with a column for each area must have only the areas' names as their headings."
        )
    sheet.findings.read.append(
        f"{sheet.path.name}: a column for each of {len(areas):,} areas, from {header[min(areas)]!r} to "
        f"{header[max(areas)]!r}."
    )
    wide.melt(sheet, {at: [area] for at, area in areas.items()}, [column], drop=list(numeric))
    sheet.header[-1] = quantity
