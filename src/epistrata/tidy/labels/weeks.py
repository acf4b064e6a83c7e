"""Weekly counts: numbered weeks, and reports that are padded with zeros or come a day late."""

import re
import unicodedata
from collections import Counter
from datetime import date

import numpy as np
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.core.units import Scale
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names, week_systems
from epistrata.tidy.labels.days import join_year
from epistrata.tidy.labels.week_systems import Week

_YEAR, _WEEK_WORD = r"((?:19|20)\d\d)", r"(?:w|kw|cw|wk|ew|s|se|week|woche)\.? ?"
_ENDING = r"\b(end|ends|ending|ended|weekending)\b|^w e$"
_STARTING = r"\b(start|starts|starting|beginning|commencing)\b|^w [cb]$"
_US_WEEKS = r"mmwr|cdc|epi ?(week|wk)"
_FURTHEST_SHIFT = 3  # days


def split_week(label: str) -> tuple[int, int] | None:
    """The year and the week of a label such as 2024-W10, 2024-KW10, 2024-10, 202410 or week 10 2024."""
    text = unicodedata.normalize("NFKC", names.without_exponent(label)).casefold().strip(" '")
    if match := re.fullmatch(rf"{_YEAR}(?:[-_/ ]*{_WEEK_WORD}|[-_/ ]|(?=\d\d$))(\d\d?)", text):
        return int(match[1]), int(match[2])
    if match := re.fullmatch(rf"(?:{_WEEK_WORD})?(\d\d?)[-_/, ]+{_YEAR}", text):
        return int(match[2]), int(match[1])
    return None


def join_year_and_week(table: Table) -> None:
    """If the dates are bare week numbers beside a column of years, make one label of the two."""
    numbers = {
        code: re.fullmatch(rf"(?:{_WEEK_WORD})?(\d\d?)", names.without_exponent(label).casefold())
        for code, label in table.present("date").items()
    }
    if "year" in table.labels and any(numbers.values()):
        join_year(table, {code: f"week {match[1]}" for code, match in numbers.items() if match})


def _numbered_weeks(table: Table, role: str) -> dict[int, Week]:
    """The year and the week of each code, or nothing if the column does not hold numbered weeks."""
    labels = {code: label for code, label in table.present(role).items() if not names.is_unknown(label)}
    weeks = {code: week for code, label in labels.items() if (week := split_week(label))}
    if len(weeks) <= len(labels) / 2:
        return {}
    for code in sorted(labels.keys() - weeks.keys()):
        table.refuse(role, code, "is not a week like the rest. Write it as 2024-W10.")
    return weeks


def _system(table: Table, spec: CasesFile) -> str:
    labels = table.present("date").values()
    iso_form = all(re.fullmatch(r"(?i)\d{4}[-_ ]?W\d+", label) for label in labels)
    by_name = "us" if re.search(_US_WEEKS, names.words(table.names["date"])) and not iso_form else "iso"
    return spec.week_system or by_name


def _warn_of_short_weeks(table: Table, weeks: dict[int, Week]) -> None:
    """Warn if the weeks 53 have so few cases that they seem to be the year's last day or two."""
    number = table.translate("date", {code: week for code, (_, week) in weeks.items()})
    in_53, in_52 = (table.values["number"][number == week] for week in (53, 52))
    if len(in_53) and in_52.sum() >= 20 and in_53.mean() < in_52.mean() / 2:
        table.warn(
            "week 53 has under half the cases of week 52, but was read as seven days. If each new year's "
            f"week is split in two, set {table.key}.week_system to split_sunday or split_monday."
        )


def _join_split_weeks(table: Table, spec: CasesFile, weeks: dict[int, Week], starts: dict[Week, int]) -> None:
    """Let the two parts of a new year's week be added. A part without the other is not a week's count."""
    if spec.cumulative or Scale(spec.unit or "count").is_mean or "report_date" in table.labels:
        raise InputError(
            f"{table.path}: the parts of a split week cannot be added in running totals, in shares, or with "
            f"report dates. Give each row a date, and name that column as {table.key}.columns.date."
        )
    table.values["part of week"] = table.translate("date", {code: year for code, (year, _) in weeks.items()})
    parts = Counter(starts.values())
    is_lone_part = {
        week: parts[start] == 1 and date.fromordinal(start).year != date.fromordinal(start + 6).year
        for week, start in starts.items()
    }
    ends = (min(starts), max(starts))
    lone = [code for code, week in weeks.items() if is_lone_part[week] and week in ends]
    table.drop(table.having("date", lone), "a part of a week, at the table's start or end")


def read_week_starts(table: Table, spec: CasesFile) -> NDArray[np.int32] | None:
    """The ordinal of the first day of each row's week, or None if the dates are not numbered weeks."""
    if not (weeks := _numbered_weeks(table, "date")):
        return None
    code = next(iter(weeks))
    marked = any(re.search("[a-zA-Z]", table.labels["date"][code]) for code in weeks)
    may_be_months = not marked and max(week for _, week in weeks.values()) <= 12
    if not spec.weekly:
        table.refuse(
            "date",
            code,
            f"{'is a week. Set' if marked else 'may be a week. If so, set'} {table.key}.weekly to starting, "
            f"and for US epiweeks {table.key}.week_system to us."
            + f" If it is a month, set {table.key}.monthly to true."
            * may_be_months,
        )
    if may_be_months and len({year for year, _ in weeks.values()}) > 1:
        table.refuse(
            "date", code, f"seems to be a month. Set {table.key}.monthly to true, and remove weekly."
        )
    system = _system(table, spec)
    week_systems.check_system(table, spec, weeks, system)
    starts = week_systems.first_days(set(weeks.values()), system)
    if system == "consecutive":
        _warn_of_short_weeks(table, weeks)
    if system.startswith("split"):
        _join_split_weeks(table, spec, weeks, starts)
    table.findings.read.append(
        f"{table.path.name}: {week_systems.DESCRIPTIONS[system]} ({table.key}.week_system)."
    )
    return table.translate("date", {code: starts[week] for code, week in weeks.items()})


def read_report_week_ends(table: Table, spec: CasesFile) -> NDArray[np.int32] | None:
    """The ordinal of the last day of each row's week of report, or None if those are not numbered weeks."""
    if not (weeks := _numbered_weeks(table, "report_date")):
        return None
    all_weeks = {*weeks.values(), *_numbered_weeks(table, "date").values()}
    starts = week_systems.first_days(all_weeks, _system(table, spec))
    return table.translate("report_date", {code: starts[week] + 6 for code, week in weeks.items()})


def check_heading(table: Table, spec: CasesFile) -> None:
    """Refuse a setting that the name of the date column contradicts, as it would move every week."""
    heading = names.words(table.names["date"])
    for meaning, pattern in (("ending", _ENDING), ("starting", _STARTING)):
        about_weeks = re.search(r"week|^w \w$|period", heading) or heading in ("end date", "start date")
        if spec.weekly and spec.weekly != meaning and about_weeks and re.search(pattern, heading):
            table.fail(
                [0],
                f"the column {table.names['date']!r} contradicts {table.key}.weekly: {spec.weekly}, which "
                f"would move every week by six days. Set it to {meaning}.",
            )


def align_reports(table: Table, spec: CasesFile) -> None:
    """Leave one date a week: drop the empty days between reports, and move one that is off its weekday."""
    dates, index = np.unique(table.values["day"], return_inverse=True)
    gaps = np.diff(dates)
    if not (gaps % 7).any() or (spec.missing_days and gaps.min() >= 7):
        return
    if spec.cumulative:
        has_report = np.diff(np.bincount(index, table.values["number"]), prepend=np.nan) != 0
    else:
        has_report = np.bincount(index, table.values["number"] != 0) > 0
    report_weekday = int(np.bincount(dates[has_report] % 7, minlength=7).argmax())
    shift = (report_weekday - dates + _FURTHEST_SHIFT) % 7 - _FURTHEST_SHIFT
    if spec.cumulative:
        has_report[0] = shift[0] == 0  # The first date is only the baseline of the running totals.
    weeks = (dates + shift)[has_report]
    if len(np.unique(weeks)) < len(weeks):
        return  # The counts are daily, and `read_calendar` refuses them.
    padding = ~has_report & ((shift != 0) | np.isin(dates, weeks))
    if (moved := has_report & (shift != 0)).any():
        table.warn(
            f"{moved.sum()} weekly reports, first that of {date.fromordinal(int(dates[moved][0]))}, are not "
            f"dated on a {date.fromordinal(int(weeks[0])):%A} like the rest, and were moved to the nearest "
            "one."
        )
    table.values["day"] = (dates + shift).astype(np.int32)[index]
    table.drop(padding[index], "an empty day between weekly reports")


def check_not_weekly(table: Table, first: date, span: NDArray[np.int64], totals: NDArray[np.int64]) -> None:
    """Refuse daily counts in which cases come once a week. Warn if only a stretch of them does."""
    days = np.flatnonzero((span == 1) & (totals > 0))
    gaps = np.diff(days)
    # Counts below 3 are ignored, as sparse cases could fall a week apart by chance.
    weekly = (np.abs(gaps - 7) <= 1) & (totals[days[1:]] >= 3)
    advice = (
        f"Set {table.key}.weekly to ending if each count is of the week up to its date, or to starting if of "
        "the week from it; or to false if they are daily."
    )
    if weekly.sum() >= max(3, 0.7 * len(gaps)) and np.mean(gaps < 5) < 0.1:
        table.fail(
            table.values["day"] == first.toordinal() + days[1],
            f"cases come only once a week, so the counts seem to be weekly. {advice} If only some are "
            f"weekly, set {table.key}.missing_days to in_next_row.",
        )
    # Warn at the first run of five weekly gaps.
    for at in np.flatnonzero(np.convolve(np.append(weekly, False), np.ones(5))[4:] == 5)[:1]:
        table.warn(
            f"from {date.fromordinal(first.toordinal() + int(days[at]))}, cases come only once a week, but "
            f"were read as daily. If a row holds all cases since the one before, set "
            f"{table.key}.missing_days to in_next_row. To fit only that stretch, choose it with "
            f"{table.key}.first. {advice}"
        )
