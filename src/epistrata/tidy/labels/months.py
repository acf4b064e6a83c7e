"""Monthly totals: months by name or number, and dates that stand for their month."""

import re
import unicodedata
from calendar import monthrange
from datetime import date

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names
from epistrata.tidy.labels.days import MONTHS, join_year

_OTHER_LANGUAGES = (
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_NUMBERS = {
    name: at + 1 for year in (MONTHS, *map(str.split, _OTHER_LANGUAGES)) for at, name in enumerate(year)
} | {"mrz": 3, "mrt": 3, "janner": 1}
HEADING = r"\b(year ?)?months?\b|\b(melde)?monat\b|\b(mes|mese|mois|maand)\b|^y+m+$"
_YEAR = r"(?P<year>(19|20)\d\d)"
_FEWEST_DATES = 4  # So many dates do not all fall on one day of the month by chance.
_FURTHEST_SHIFT = 5  # days, by which a month's date may differ from the others', as a last working day does


def month_of_name(label: str) -> int | None:
    """From 1 to 12 for a month's name, or its first three letters or more."""
    word = names.plain(label)
    numbers = {number for name, number in _NUMBERS.items() if len(word) >= 3 and name.startswith(word)}
    return numbers.pop() if len(numbers) == 1 else None


def split_month(label: str) -> tuple[int, int] | None:
    """The year and the month of a label such as 2026-10, 202610, 2026M10, 10/2026, Oct-26 or October 2026."""
    text = unicodedata.normalize("NFKC", names.without_exponent(label))
    text = re.sub(r" (de|of) ", " ", names.words_and_numbers(re.sub("[年月년월]", " ", text).lower()))
    for form in (
        rf"{_YEAR}( m | |(?=\d\d$))(?P<month>\w+)",
        rf"(?P<month>\w+) {_YEAR}",
        r"(?P<month>[a-z]+) (?P<year>\d\d)",
    ):
        if match := re.fullmatch(form, text):
            year, word = int(match["year"]), match["month"]
            month = int(word) if word.isdecimal() else month_of_name(word)
            if month and month <= 12:
                return year + 2000 * (year < 100), month
    return None


def month_index(day: int) -> int:
    """The number of months from January of year 0 to the day with this ordinal."""
    when = date.fromordinal(day)
    return 12 * when.year + when.month - 1


def last_day(index: int) -> int:
    """The ordinal of the last day of the month with this `month_index`."""
    year, month = index // 12, index % 12 + 1
    return date(year, month, monthrange(year, month)[1]).toordinal()


def _check_settings(table: Table, spec: CasesFile) -> None:
    if "report_date" in table.labels or (spec.rolling_days or 1) > 1:
        setting = "columns.report_date" if "report_date" in table.labels else "rolling_days"
        raise InputError(
            f"{table.path}: has monthly totals, which cannot go with {table.key}.{setting}. Remove that, and "
            "give one total for each month."
        )


def read_named_months(table: Table, spec: CasesFile) -> NDArray[np.int32] | None:
    """The ordinal of the last day of each row's month, or None if the labels are not months."""
    labels = table.present("date")
    months = {code: month for code, label in labels.items() if (month := split_month(label))}
    if len(months) <= len(labels) / 2:
        return None
    if len(months) > 1 and not any(re.search(r"\d{4}", labels[code]) for code in months):
        steps = np.diff([12 * year + month for year, month in months.values()])
        if np.median(np.abs(steps)) > 1:
            return None  # "Mar 15" and "Mar 16" are days without a year.
    # Labels such as 2026-10 may be weeks. They are not if December is followed by January.
    is_named = any(re.search(r"[^\W\d]", labels[code]) for code in months)
    has_new_year = any((year - 1, 12) in months.values() for year, month in months.values() if month == 1)
    says_months = re.search(HEADING, names.words(table.names["date"]))
    are_weeks = any(re.fullmatch(r"[\d\W]{5,7}", labels[code]) for code in labels.keys() - months.keys())
    if not (spec.monthly or is_named or says_months or (has_new_year and not are_weeks)):
        return None
    if spec.weekly or spec.monthly is False:
        setting = "weekly" if spec.weekly else "monthly"
        table.refuse("date", next(iter(months)), f"is a month. Remove {table.key}.{setting}.")
    for code in sorted(labels.keys() - months.keys()):
        table.refuse("date", code, "is not a month like the rest. Write it as 2024-03.")
    _check_settings(table, spec)
    return table.translate("date", {code: last_day(12 * y + m - 1) for code, (y, m) in months.items()})


def _check_one_date_a_month(table: Table, dates: NDArray[np.int64], months: NDArray[np.int64]) -> None:
    days = np.array([date.fromordinal(day).day for day in dates])
    is_odd = np.abs(days - np.median(days)) > _FURTHEST_SHIFT
    is_odd[1:] |= np.diff(months) == 0
    if is_odd.any():
        table.fail(
            table.values["day"] == dates[is_odd][0],
            f"{date.fromordinal(dates[is_odd][0])} does not seem to stand for a whole month, as each date "
            f"must with {table.key}.monthly. Leave it out with {table.key}.first or {table.key}.last. Or "
            f"remove the setting and, if a row holds all cases since the one before, set "
            f"{table.key}.missing_days to in_next_row.",
        )


def _are_months(table: Table, spec: CasesFile, dates: NDArray[np.int64], months: NDArray[np.int64]) -> bool:
    """Whether the dates are all the first, or all the last, of their months."""
    if len(dates) < (2 if re.search(HEADING, names.words(table.names["date"])) else _FEWEST_DATES):
        return False
    if np.gcd.reduce(np.diff(months)) != 1:
        return False
    are_first_days = all(date.fromordinal(day).day == 1 for day in dates)
    if are_first_days and (spec.cumulative or spec.missing_days == "in_next_row"):
        table.warn(
            "its dates are the first days of months, and each row was taken to count up to that month's end. "
            f"If that is right, set {table.key}.monthly to true. If a row counts only up to its date, set it "
            "to false."
        )
    return are_first_days or all(day == last_day(month) for day, month in zip(dates, months, strict=True))


def _ask_about_long_periods(
    table: Table, spec: CasesFile, dates: NDArray[np.int64], months: NDArray[np.int64]
) -> None:
    """Ask about dates in the middle of each month, or at the start of each quarter or year."""
    if len(dates) <= _FEWEST_DATES or np.diff(dates).min() <= 21:
        return
    days, step = [date.fromordinal(day).day for day in dates], np.median(np.diff(months))
    as_dated = (
        f"If it holds all cases since the row before, set {table.key}.monthly to false, and "
        f"{table.key}.missing_days to in_next_row."
    )
    if step == 1 and np.ptp(days) <= _FURTHEST_SHIFT:
        question = (
            "its dates are a month apart. If a row counts the calendar month of its date, set "
            f"{table.key}.monthly to true. {as_dated}"
        )
    elif set(days) == {1}:
        question = (
            f"its dates are the first days of months, {step:g} months apart. If a row counts the period that "
            f"starts on its date, date it on that period's last day instead. {as_dated}"
        )
    else:
        return
    if spec.missing_days != "in_next_row" and not (spec.cumulative and spec.missing_days):
        raise InputError(f"{table.path}: {question}")
    table.warn(question)


def read_dated_months(table: Table, spec: CasesFile) -> NDArray[np.int32] | None:
    """The ordinal of the last day of each row's month, or None if the rows' `day` does not stand for one."""
    if not spec.monthly and (spec.monthly is False or spec.weekly is not None or "days" in table.labels):
        return None
    origin = table.values["day"].min()
    all_dates = origin + np.flatnonzero(np.bincount(table.values["day"] - origin))
    first, last = (spec.first or date.min).toordinal(), (spec.last or date.max).toordinal()
    dates = all_dates[(all_dates >= first) & (all_dates <= last)]
    months = np.array(list(map(month_index, dates)), np.int64)
    if not len(dates) or not (spec.monthly or _are_months(table, spec, dates, months)):
        _ask_about_long_periods(table, spec, dates, months)
        return None
    _check_one_date_a_month(table, dates, months)
    _check_settings(table, spec)
    table.drop(table.values["day"] < first, f"before {table.key}.first")
    table.drop(table.values["day"] > last, f"after {table.key}.last")
    return np.array(list(map(last_day, months)), np.int32)[np.searchsorted(dates, table.values["day"])]


def join_year_and_month(table: Table, spec: CasesFile) -> None:
    """If the dates are months' names or numbers beside a column of years, make one label of the two."""
    are_months = spec.monthly or re.search(HEADING, names.words(table.names["date"]))
    months = {}
    for code, label in table.present("date").items():
        text = names.without_exponent(label)
        is_number = are_months and re.fullmatch(r"0?[1-9]|1[0-2]", text)
        if month := int(text) if is_number else month_of_name(label):
            months[code] = MONTHS[month - 1]
    if "year" in table.labels and months:
        join_year(table, months)
