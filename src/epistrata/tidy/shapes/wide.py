"""Tables with a column for each age band or each date, made into long ones."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epistrata.core.errors import InputError
from epistrata.tidy.formats.sheet import Batch, Sheet
from epistrata.tidy.formats.table import CELLS, HEADER, may_count
from epistrata.tidy.labels import names
from epistrata.tidy.labels.ages import OLDEST, Band, parse_band, parse_bands
from epistrata.tidy.labels.days import ORDERS, parse_date
from epistrata.tidy.labels.months import month_of_name, split_month
from epistrata.tidy.labels.weeks import split_week

_SEX = "(sex, from the header)"
_SEXES = r"\b(males?|females?|men|women|m|f|persons)\b"
_AGE_WORDS = r"\b(ages?|aged|group|years?|yrs)\b"
_NO_AGE = r"\b(unknown|missing|unbekannt|not (known|stated)|all ages|total|mean|median|average)\b"
_NO_GROUP = rf"\b({names.TOTAL}|{names.CALENDAR})$"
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


def _is_date(heading: str) -> bool:
    if re.search(r"[^\W\d]", heading) and split_month(heading):
        return True
    if not re.search(r"\d[^\d.,]+\d|\d\.\d+\.\d|^(19|20)\d{4}(\d\d)?$", heading):
        return False
    day = heading.partition("T")[0] or heading
    return bool(split_week(heading) or any(parse_date(day, order) for order in ORDERS))


def date_columns(header: Sequence[str]) -> list[int]:
    """The columns whose heading is a date, a week or a month, if they are at least half of all."""
    dated = [at for at, cell in enumerate(header) if _is_date(cell)]
    if names.candidates(header, names.CASES, "year"):  # a row for each year, and a column for each month
        dated = dated or [at for at, cell in enumerate(header) if month_of_name(cell)]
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


def columns_with_roles(
    sheet: Sheet, vocabulary: names.Vocabulary, given: Mapping[str, str | None]
) -> set[int]:
    """The columns that a setting names, or that have a role other than the count."""
    taken: set[int] = set()
    for name in (*filter(None, given.values()), *sheet.filter_columns, "year"):
        taken |= set(names.named(sheet.header, name))
    for role in vocabulary:
        if role not in ("count", "age"):
            taken |= set(names.candidates(sheet.header, vocabulary, role))
    return taken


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


def _labelled_columns(sheet: Sheet) -> dict[int, str]:
    """What `age_labels` calls each column that it names by its whole heading."""
    labels = {names.spelling(heading): label for heading, label in sheet.spec.age_labels.items()}
    headings = enumerate(map(names.spelling, sheet.header))
    return {at: labels[heading] for at, heading in headings if heading in labels}


def _gaps(bands: Collection[Band]) -> list[Band]:
    """The stretches of whole years that none of the bands meets."""
    is_left = [not any(band.meets(Band(age, age)) for band in bands) for age in range(OLDEST + 1)]
    edges = np.flatnonzero(np.diff([False, *is_left, False])).tolist()
    return [Band(low, end - 1) for low, end in zip(edges[::2], edges[1::2], strict=True)]


def _check_no_age_is_left(
    sheet: Sheet, stem: str, used: Mapping[int, str], taken: Collection[int], ages_are_chosen: bool
) -> None:
    """If the `used` columns leave out some ages, ask about each other column that may hold their cases."""
    gaps = _gaps([band for band in parse_bands(used).values() if band])
    for at, heading in enumerate(sheet.header if gaps else ()):
        text = names.words_and_numbers(heading)
        is_akin = set(names.words_and_numbers(stem).split()) <= set(text.split())
        if at in taken or not is_akin or re.search(f"{_NO_AGE}|{_NO_GROUP}", text):
            continue
        ages = set(map(int, re.findall(r"\d+", text)))
        named = [gap for gap in gaps if ages & {gap.low - 1, gap.low, gap.high, gap.end}]
        is_beside = min(used) - 1 <= at <= max(used) + 1 and _stem(heading)[0] != stem
        if not named and not (is_beside and may_count(sheet, at)):
            continue
        question = (
            f"the column {heading!r} may be for ages {' or '.join(map(str, named or gaps))}, which no other "
            f"column covers. Give this heading its band in {sheet.key}.age_labels, or call it `total` there "
            "to leave it out."
        )
        if named and not ages_are_chosen:
            raise InputError(f"{sheet.path}: {question}")
        sheet.findings.warnings.append(f"{sheet.path.name}: {question} It was not used.")


def melt_ages(
    sheet: Sheet, vocabulary: names.Vocabulary, given: dict[str, str | None], ages_are_chosen: bool
) -> None:
    """If the sheet has a column for each age, make it long, and name the new columns in `given`.

    `ages_are_chosen` says that the config lists the age groups, and so may leave out some ages on purpose.
    """
    header, families = sheet.header, age_families(sheet.header)
    members = [at for family in families.values() for at in family]
    labelled = {at: label for at, label in _labelled_columns(sheet).items() if at not in members}
    if not families and len(labelled) > 1:
        families = {"": {}}
    members += labelled
    if given["count"] and any(at not in members for at in names.named(header, given["count"])):
        _pass_over_age_columns(sheet, members)
        return
    if not families:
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
    columns |= {at: (text, _stem(header[at])[1]) for at, text in labelled.items() if not names.is_total(text)}
    bands = {at: band for at, (label, _) in columns.items() if (band := parse_band(label))}
    oldest = max(bands.values(), default=Band(0, OLDEST))
    follows_a_band = any(band.low < band.high and band.end == oldest.low for band in bands.values())
    if oldest.low == oldest.high and (oldest.low >= _OPEN_FROM or follows_a_band):
        columns |= {at: (f"{oldest.low}+", columns[at][1]) for at in bands if bands[at] == oldest}
    for at, heading in enumerate(header):
        rest, is_unknown = re.subn(r"\b(unknown|missing|unbekannt)\b", "", names.words(heading))
        if is_unknown and _stem(rest)[0] == stem:
            columns[at] = ("unknown", _stem(rest)[1])
    taken = {*members, *columns, *columns_with_roles(sheet, vocabulary, given)}
    used = {at: label for at, (label, _) in columns.items()}
    _check_no_age_is_left(sheet, stem, used, taken, ages_are_chosen)
    sheet.findings.read.append(
        f"{sheet.path.name}: a column for each age, from {header[min(columns)]!r} to "
        f"{header[max(columns)]!r}."
    )
    sheet.cells_heading = f"{stem} %".strip() if "%" in header[min(bands or columns)] else stem
    melt(sheet, columns, [HEADER, _SEX], drop=members)
    given |= {"age": HEADER, "count": CELLS}


def melt_dates(sheet: Sheet, given: dict[str, str | None]) -> None:
    """If the sheet has a column for each date, make it long, and name the new columns in `given`."""
    if (columns := date_columns(sheet.header)) and not given["date"] and not given["count"]:
        sheet.findings.read.append(f"{sheet.path.name}: a column for each of {len(columns):,} dates.")
        melt(sheet, {at: [sheet.header[at]] for at in columns}, [HEADER])
        given |= {"date": HEADER, "count": CELLS}
