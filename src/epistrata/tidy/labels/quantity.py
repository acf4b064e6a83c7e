"""Whether a table holds counts, rates, percentages or proportions, to judge by its words."""

import re
from collections.abc import Iterator

import numpy as np

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names

# In a long table, a column with such a name says what the numbers are.
_MEASURE = r"\b(metric|measure|indicator|variable|statistic|units?|target|(data|value) type)\b"
_USUAL_UNIT = {
    "rate": "per_100k",
    "percentage": "percent",
    "proportion": "proportion",
    "concentration": "measure",
}
_PER_100K = r"\b(100 ?000|100 k|1 e 5|lakh|hundred thousand)\b"
_PER_OTHER = r"\b(per|pro|je|pour|por) (10? ?000( ?000)?|10? k|1 m|mille|(ten )?thousand|million)\b"


def describe(table: Table, heading: str) -> str:
    """Why a column whose heading names a rate or the like is refused, and what to do."""
    kind = names.quantity(heading) or "rate"
    return (
        f"column {heading!r} holds {kind}s, to judge by its name, and not counts of cases. To analyse them, "
        f"set {table.key}.unit to {_USUAL_UNIT[kind]}. If this column does hold counts, name it as "
        f"{table.key}.columns.count and set {table.key}.unit to count."
    )


def _measures(table: Table) -> Iterator[tuple[str, int]]:
    """The column and code of each label that may say what its rows' numbers are."""
    for key, heading in table.others.items():
        if re.search(_MEASURE, names.words(heading)):
            yield from ((key, code) for code in np.unique(table.values[key]))


def check_is_not_a_rate(table: Table, spec: CasesFile) -> None:
    """Refuse numbers that their heading, or a column of measures beside them, calls a rate or the like."""
    if spec.unit:
        return
    if names.quantity(table.count_heading):
        raise InputError(f"{table.path}: {describe(table, table.count_heading)}")
    for key, code in _measures(table):
        if kind := names.quantity(table.labels[key][code]):
            table.refuse(
                key,
                code,
                f"says that these rows hold {kind}s, and not counts of cases. To analyse them, set "
                f"{table.key}.unit to {_USUAL_UNIT[kind]}. Or choose rows of counts with {table.key}.filter. "
                f"If these are counts, set {table.key}.unit to count.",
            )


def _contradiction(heading: str, spec: CasesFile) -> str | None:
    """Advice if the heading contradicts `spec.unit`. "Rate", "share" and "positivity" fit several units."""
    text, kind = names.words_and_numbers(heading.replace("/", " per ")), names.quantity(heading)
    if spec.unit == "measure":  # It has no ceiling and no population, so it suits any heading.
        return None
    if "‰" in heading or re.search(_PER_OTHER, text):
        return "Convert the rates to per 100,000 and rename them, or set it to measure."
    if re.search(_PER_100K, text):
        units = ["per_100k"]
    elif "%" in heading or re.search(r"\b(per ?cent(age)?s?|pct|prozent)\b", text):
        units = ["percent"]
    elif re.search(r"\b(proportions?|prop|fractions?)\b", text):
        units = ["proportion"]
    elif kind == "percentage":
        units = ["percent", "proportion"]
    else:
        return None
    if spec.unit in units:
        return None
    return f"Set it to {' or '.join(units)} or, if the name is wrong, change that."


def check_unit(table: Table, spec: CasesFile) -> None:
    """Refuse a unit that the heading, or a column of measures, contradicts."""
    cause = f"contradicts {table.key}.unit: {spec.unit}."
    if remedy := _contradiction(table.count_heading, spec):
        raise InputError(f"{table.path}: the name of column {table.count_heading!r} {cause} {remedy}")
    for key, code in _measures(table):
        if remedy := _contradiction(table.labels[key][code], spec):
            table.refuse(key, code, f"{cause} {remedy} To choose other rows, use {table.key}.filter.")


def column_of_rates(sheet: Sheet, spec: CasesFile) -> str | None:
    """The heading that names a rate or a share, if there is one. It is preferred to a column of counts."""
    headings = [cell for cell in sheet.header if names.quantity(cell) or "incidence" in names.words(cell)]
    headings = [cell for cell in headings if not _contradiction(cell, spec)] or headings
    is_measure = spec.unit == "measure"
    headings = [
        cell for cell in headings if (names.quantity(cell) == "concentration") == is_measure
    ] or headings
    if len(headings) > 1:
        raise InputError(
            f"{sheet.path}: the values could be in column {' or '.join(map(repr, headings))}. Choose one "
            f"with {sheet.key}.columns.count."
        )
    return headings[0] if headings else None
