"""Numbers as people write them: with thousands separators, decimal commas or an exponent."""

import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from epistrata.tidy.formats.table import Mask, Table
from epistrata.tidy.labels.names import is_unknown

_SUPPRESSED = r"(<|≤|<=|less than) ?\d+|\d+ ?(-|–|to) ?\d+|\[?[cux]\]?|supp\w*"


def _clean(label: str) -> str:
    text = unicodedata.normalize("NFKC", label).replace("−", "-").strip().lstrip("'")
    return re.sub(r"(?<=\d)[ '’_](?=\d{3}(\D|$))", "", text)


def _parse(text: str, decimal: str) -> float | None:
    point, group = re.escape(decimal), re.escape("," if decimal == "." else ".")
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    if not re.fullmatch(rf"[+-]?(({whole})({point}\d*)?|{point}\d+)([eE][+-]?\d{{1,2}})?", text):
        return None
    if "e" in text.lower() and re.search(group, text):  # No one groups the digits before an exponent.
        return None
    return float(re.sub(group, "", text).replace(decimal, "."))


def decimal_mark(texts: Collection[str], whole: bool) -> str | None:
    """The decimal mark that parses the most texts, or None if ambiguous. `whole` expects integers."""
    readings = {mark: [_parse(text, mark) for text in texts] for mark in ".,"}
    failures = {mark: values.count(None) for mark, values in readings.items()}
    if failures["."] != failures[","] or readings["."] == readings[","]:
        return min(".,", key=failures.__getitem__)
    # Every mark precedes three digits, as in 1,234. That is a thousands separator in whole numbers, such as
    # counts of people, and a decimal mark in others, such as contact rates.
    marks = [mark for mark in ".," if any(mark in text for text in texts)]
    if len(marks) > 1:
        return None
    if not whole:
        return marks[0]
    if all(text.endswith(f"{marks[0]}000") for text in texts):
        return None
    return "," if marks == ["."] else "."


def numbers_or_nan(labels: Sequence[str], decimal: str | None) -> list[float]:
    """The likeliest reading of each label, for a column that is only compared with another."""
    texts = [_clean(label).removesuffix("%") for label in labels]
    mark = decimal or decimal_mark(texts, whole=False) or "."
    return [np.nan if (value := _parse(text, mark)) is None else value for text in texts]


def check_decimal_mark(table: Table, role: str) -> None:
    """For numbers that may or may not be whole: refuse a column in which 1.234 could be either."""
    texts = {code: _clean(label) for code, label in table.present(role).items() if re.search(r"\d", label)}
    if decimal_mark(texts.values(), whole=True) != decimal_mark(texts.values(), whole=False):
        code = next(code for code, text in texts.items() if re.search("[.,]", text))
        table.refuse(role, code, f"can be read in two ways. Set {table.key}.decimal.")


def is_suppressed(label: str) -> bool:
    """Whether a cell stands for a number that is withheld or missing."""
    text = _clean(label)
    return is_unknown(text) or bool(re.fullmatch(_SUPPRESSED, text, re.IGNORECASE))


def read_numbers(
    table: Table,
    role: str,
    decimal: str | None,
    whole: bool,
    suppressed: float | None = None,
    skip: Mask | None = None,
) -> NDArray[np.float64]:
    """Each row's number. A blank or a count such as `<5` is refused, unless `suppressed` stands in for it.

    Rows in `skip` are not checked, and the numbers returned for them are meaningless.
    """
    used = table.values[role] if skip is None else table.values[role][~skip]
    rows_by_code = np.bincount(used, minlength=len(table.labels[role]))
    texts = {int(code): _clean(table.labels[role][code]) for code in np.flatnonzero(rows_by_code)}
    mark = decimal or decimal_mark([text for text in texts.values() if re.search(r"\d", text)], whole)
    values = {}
    for code, text in texts.items():
        if mark is None and re.search("[.,]", text):
            table.refuse(role, code, f"can be read in two ways. Set {table.key}.decimal.")
        value = _parse(text, mark or ".")
        hidden = value is None and is_suppressed(text)
        if hidden and suppressed is not None:
            value = suppressed
            if not np.isnan(suppressed):
                table.warn(f"{rows_by_code[code]:,} counts of {text!r} were read as {suppressed:g}.")
        if value is None and role == "count" and text.endswith("%"):
            remedy = f"Name a column of counts as {table.key}.columns.count"
            if table.key == "data.cases":
                remedy += ", or set data.cases.unit to percent"
            table.refuse(role, code, f"is a percentage. {remedy}.")
        if value is None:
            remedy = ""
            if hidden and table.key == "data.cases":
                remedy = f" It stands for a small count, so give the number to use as {table.key}.suppressed."
            table.refuse(role, code, f"is {'missing or suppressed' if hidden else 'not a number'}.{remedy}")
        values[code] = value
    return table.translate(role, values, np.float64)
