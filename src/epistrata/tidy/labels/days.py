"""Parsing dates. A whole column has one order of day, month and year, and is refused if that is ambiguous."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels.names import is_unknown, without_exponent

ORDERS = {"day_first": "dmy", "month_first": "mdy", "year_first": "ymd"}
MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_WEEKDAY = r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b"
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_PLAUSIBLE_DAYS = 3_660  # An order of day, month and year that spreads the dates further is less likely.
ISO_WEEK = r"(?i)(\d{4})[-_ ]?W(\d{1,2})"


def month_number(word: str) -> int | None:
    return next((at + 1 for at, name in enumerate(MONTHS) if len(word) >= 3 and name.startswith(word)), None)


def parse_date(label: str, order: str) -> date | None:
    """The date, or None. `order` applies where the spelling is ambiguous. An ISO week gives its Monday."""
    text = unicodedata.normalize("NFKC", label).casefold().strip(" '")
    try:
        if week := re.fullmatch(ISO_WEEK, text):
            return date.fromisocalendar(int(week[1]), int(week[2]), 1)
        if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):
            return _SPREADSHEET_EPOCH + timedelta(days=int(text[:5]))
        text = re.sub(r"^((?:19|2\d)\d\d)(\d\d)(\d\d)(\.0)?$", r"\1-\2-\3", text)
        parts = re.findall(r"\d+|[a-z]+", re.sub(rf"{_WEEKDAY}|(?<=\d)(st|nd|rd|th)\b|\bof\b", " ", text))
        if len(parts) != 3:
            return None
        fields = ORDERS[order]
        if len(parts[0]) == 4 and parts[0].isdigit():
            fields = "ymd"
        elif parts[0].isalpha():
            fields = "mdy"
        elif parts[1].isalpha() and (len(parts[2]) == 4 or order != "year_first"):
            fields = "dmy"
        year, month, day = (parts[fields.index(field)] for field in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            return None
        return date(int(year) + 2000 * (len(year) == 2), month_number(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None


def join_year(table: Table, parts: Mapping[int, str]) -> None:
    """Put each row's year before its week or month. `parts` has these by the codes of the date column."""
    years = {code: without_exponent(label) for code, label in table.present("year").items()}
    for code, year in years.items():
        if not re.fullmatch(r"(19|20)\d\d", year):
            table.refuse("year", code, "is not a year.")
    pairs = table.cells(["year", "date"])
    firsts = np.unique(pairs, return_index=True)[1]
    table.labels["date"] = [
        f"{years[year]} {parts[code]}" if code in parts else table.labels["date"][code]
        for year, code in zip(table.values["year"][firsts], table.values["date"][firsts], strict=True)
    ]
    table.values["date"] = pairs.astype(np.int32)


def read_days(table: Table, spec: CasesFile, role: str = "date") -> NDArray[np.int32]:
    """Each row's date, as its ordinal, or 0 if it is unknown."""
    labels = {code: label for code, label in table.present(role).items() if not is_unknown(label)}
    readings = {
        order: {code: parse_date(label, order) for code, label in labels.items()}
        for order in ([spec.date_order] if spec.date_order else ORDERS)
    }

    def flaws(order: str) -> tuple[int, bool]:
        """How many labels this order cannot read, and whether it spreads the dates implausibly far."""
        days = [day for day in readings[order].values() if day]
        return len(labels) - len(days), bool(days) and (max(days) - min(days)).days > _PLAUSIBLE_DAYS

    best = min(readings, key=flaws)
    ordinals = {}
    for code, day in readings[best].items():
        if day is None:
            cause = "is not a date"
            if any(parse_date(labels[code], order) for order in ORDERS):
                cause = f"is not written {best.replace('_', ' ')} like the rest (see {table.key}.date_order)"
            remedy = f"Write it as 2024-03-26, or name another column as {table.key}.columns.{role}."
            table.refuse(role, code, f"{cause}. {remedy}")
        ordinals[code] = day.toordinal()
    for order in readings:
        for code, day in readings[order].items():
            # Nobody writes the month first with dots, or the year first with a month's name and two digits.
            settled = re.search(r"[a-zA-Z]", labels[code]) or (order == "month_first" and "." in labels[code])
            if flaws(order) == flaws(best) and day != readings[best][code] and not settled:
                remedy = f"Set {table.key}.date_order to {best} or {order}."
                table.refuse(role, code, f"could be {readings[best][code]} or {day}. {remedy}")
    return table.translate(role, ordinals)
