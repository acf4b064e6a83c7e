"""Tables with a column for each age band or each date, made into long ones."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epistrata.core.errors import InputError
from epistrata.tidy.formats.sheet import Batch, Sheet
from epistrata.tidy.formats.table import CELLS, HEADER
from epistrata.tidy.labels import names
from epistrata.tidy.labels.ages import OLDEST, parse_band
from epistrata.tidy.labels.days import ORDERS, parse_date
from epistrata.tidy.labels.weeks import split_week

_SEX = "(sex, from the header)"
_SEXES = r"\b(males?|females?|men|women|m|f|persons)\b"
_AGE_WORDS = r"\b(ages?|aged|group|years?|yrs)\b"
_NO_AGE = r"\b(unknown|missing|unbekannt|not (known|stated)|all ages|total|mean|median|average)\b"
_BAND = r"\d ?(-|–|_|to) ?\d|\d\+"
# Bare numbers are taken for years of age only if this many follow one another.
_FEWEST_SINGLE_YEARS = 15
_FEWEST_DATES = 3
_OPEN_FROM = 85  # A last column for a single year of at least this age holds everyone older too.


class AgeColumn(NamedTuple):
    """`Cases - Age 0-17` has the stem "cases" and the band "Age 0-17"."""

    stem: str
    sex: str
    band: str


def _stem(text: str) -> tuple[str, str]:
    plain = re.sub(_AGE_WORDS, "", names.words(text))
    return " ".join(re.sub(_SEXES, "", plain).split()), " ".join(re.findall(_SEXES, plain))


@lru_cache(maxsize=4096)
def _age_column(heading: str) -> AgeColumn | None:
    """The heading, split into the longest part that is an age band and the rest."""
    if len(heading) > 80 or not re.search(r"\d", heading):
        return None
    if heading.isascii() and heading.isdigit():
        return AgeColumn("", "", heading) if int(heading) < OLDEST else None
    starts = [0, *(match.end() for match in re.finditer(r"[\s_:(.]+|(?<=[a-zA-Z])-?(?=\d)", heading))]
    ends = [len(heading), *(match.start() for match in re.finditer(r"[\s_)]+", heading))]
    cuts = [(start, end) for start in starts for end in ends if start < end]
    for start, end in sorted(cuts, key=lambda cut: cut[0] - cut[1]):
        rest = f"{heading[:start]} {heading[end:]}"
        rest_without_years = re.sub(r"\b(19|20)\d\d\b", "", names.plain(rest))
        if parse_band(heading[start:end]) and not re.search(r"\d", rest_without_years):
            return AgeColumn(*_stem(rest), heading[start:end])
    return None


def age_families(header: Sequence[str]) -> dict[str, dict[int, AgeColumn]]:
    """By stem, the columns that give one quantity for a series of ages."""
    by_stem: dict[str, dict[int, AgeColumn]] = {}
    for at, heading in enumerate(header):
        if column := _age_column(heading.strip()):
            by_stem.setdefault(column.stem, {})[at] = column
    families = {}
    for stem, columns in by_stem.items():
        bands = {band for column in columns.values() if (band := parse_band(column.band))}
        years = {band.low for band in bands if band.low == band.high}
        in_a_row = any(all(year + step in years for step in range(_FEWEST_SINGLE_YEARS)) for year in years)
        if len(bands) - len(years) >= 2 or in_a_row:
            families[stem] = columns
    return families


def date_columns(header: Sequence[str]) -> list[int]:
    """The columns whose heading is a date or a week, if they are at least half of all."""
    dated = [
        at
        for at, cell in enumerate(header)
        if re.search(r"\d[^\d.,]+\d|\d\.\d+\.\d|^(19|20)\d{4}(\d\d)?$", cell)
        and (split_week(cell) or any(parse_date(cell.partition("T")[0] or cell, order) for order in ORDERS))
    ]
    return dated if len(dated) >= max(_FEWEST_DATES, len(header) / 2) else []


def is_wide(header: Sequence[str]) -> bool:
    return bool(date_columns(header) or age_families(header))


def melt(
    sheet: Sheet, columns: Mapping[int, Sequence[str]], headings: Sequence[str], drop: Sequence[int] = ()
) -> None:
    """Reshape to long: a row for each cell of `columns`, with that column's labels under `headings`."""
    kept = [at for at in range(len(sheet.header)) if at not in columns and at not in drop]
    batches, header = sheet.batches, sheet.header

    def long_batches() -> Iterator[Batch]:
        for rows, cells in batches:
            filled = sum(np.asarray(pc.not_equal(pc.utf8_trim_whitespace(cell), ""), int) for cell in cells)
            equals_heading = [np.asarray(pc.equal(cells[at], header[at])) for at in (*kept, *columns)]
            repeats_header = np.all(equals_heading, axis=0)
            # Empty rows and notes are neither repeated nor labelled, so that `Table` still recognises them.
            is_data = (np.asarray(filled) > 1) & ~repeats_header
            copies = np.where(is_data, len(columns), 1)
            row = np.repeat(np.arange(len(rows)), copies)
            column = np.arange(len(row)) - np.repeat(np.cumsum(copies) - copies, copies)
            labels = [
                pa.array([*texts, ""]).take(np.where(is_data[row], column, len(columns)))
                for texts in zip(*columns.values(), strict=True)
            ]
            values = pa.concat_arrays([cells[at] for at in columns]).take(column * len(rows) + row)
            long = [*(cells[at].take(row) for at in kept), *labels, values]
            yield rows[row], [pc.if_else(repeats_header[row], "", part) for part in long]

    sheet.header, sheet.batches = [*(header[at] for at in kept), *headings, CELLS], long_batches()


def _choose_family(sheet: Sheet, stems: list[str], vocabulary: names.Vocabulary, wanted: str | None) -> str:
    if wanted:
        column = _age_column(wanted)
        chosen = [stem for stem in stems if stem == (column.stem if column else _stem(wanted)[0])]
    else:
        chosen = [stems[at] for at in names.candidates(stems, vocabulary, "count")]
        counts = [stem for stem in stems if not names.quantity(stem)]
        if not counts:
            raise InputError(
                f"{sheet.path}: has a column for each age of {stems[0]!r}, which are "
                f"{names.quantity(stems[0])}s, to judge by their name. Counts are needed. If these are "
                f"counts, name them with {sheet.key}.columns.count."
            )
        if not chosen and len(stems) == 1 and not re.search(r"per\b|incidence", stems[0]):
            chosen = stems
        stems = counts
    if len(chosen) != 1:
        raise InputError(
            f"{sheet.path}: has a column for each age of {' and of '.join(map(repr, stems))}. Say which "
            f"holds the counts with {sheet.key}.columns.count."
        )
    return chosen[0]


def _pass_over_age_columns(sheet: Sheet, members: Sequence[int]) -> None:
    """When the config names the count column, keep columns for single age bands from being read as ages."""
    for at, heading in enumerate(sheet.header):
        column = _age_column(heading.strip())
        band = parse_band(column.band) if column else None
        words = names.words(heading)
        names_a_band = band and band.low != band.high and re.search(r"\bage", words)
        is_in_family = at in members or (members and re.search(_NO_AGE, words))
        # A column such as "Age group (0-99)" holds bands, whereas one band's column holds numbers or marks.
        if is_in_family or (names_a_band and not any(re.search(_BAND, cell) for cell in sheet.sample(at))):
            sheet.ignored.append(at)


def melt_ages(sheet: Sheet, vocabulary: names.Vocabulary, given: dict[str, str | None]) -> None:
    """If the sheet has a column for each age, make it long, and name the new columns in `given`."""
    header, families = sheet.header, age_families(sheet.header)
    members = [at for family in families.values() for at in family]
    if given["count"] and any(at not in members for at in names.named(header, given["count"])):
        _pass_over_age_columns(sheet, members)
        return
    if not members:
        return
    if given["age"] and any(at not in members for at in names.named(header, given["age"])):
        return
    if any(names.named(header, name) for name in vocabulary["age"][0]):
        return
    if given["age"]:
        sheet.findings.warnings.append(
            f"{sheet.path.name}: {sheet.key}.columns.age names a column of counts, and was ignored. The "
            "table has a column for each age, which needs no setting."
        )
    stem = _choose_family(sheet, list(families), vocabulary, given["count"])
    columns = {at: (column.band, column.sex) for at, column in families[stem].items()}
    bands = {at: band for at, column in families[stem].items() if (band := parse_band(column.band))}
    oldest = max(bands.values())
    if oldest.low == oldest.high >= _OPEN_FROM:
        columns |= {at: (f"{oldest.low}+", columns[at][1]) for at in bands if bands[at] == oldest}
    for at, heading in enumerate(header):
        rest, is_unknown = re.subn(r"\b(unknown|missing|unbekannt)\b", "", names.words(heading))
        if is_unknown and _stem(rest)[0] == stem:
            columns[at] = ("unknown", _stem(rest)[1])
    sheet.findings.read.append(
        f"{sheet.path.name}: a column for each age, from {header[min(columns)]!r} to "
        f"{header[max(columns)]!r}."
    )
    sheet.cells_heading = f"{stem} %".strip() if "%" in header[min(bands)] else stem
    melt(sheet, columns, [HEADER, _SEX], drop=members)
    given |= {"age": HEADER, "count": CELLS}


def melt_dates(sheet: Sheet, given: dict[str, str | None]) -> None:
    """If the sheet has a column for each date, make it long, and name the new columns in `given`."""
    if (columns := date_columns(sheet.header)) and not given["date"] and not given["count"]:
        sheet.findings.read.append(f"{sheet.path.name}: a column for each of {len(columns):,} dates.")
        melt(sheet, {at: [sheet.header[at]] for at in columns}, [HEADER])
        given |= {"date": HEADER, "count": CELLS}
