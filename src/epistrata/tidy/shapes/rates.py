"""Reading rates and shares, which must never be added over ages, areas or totals.

Until `working_counts` converts them, the values are held as integer cases per `PARTS` people, so that
snapshots and running totals are differenced exactly.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config.data import CasesFile, DataConfig
from epistrata.core.errors import InputError
from epistrata.core.units import WHOLE
from epistrata.tidy.checks import blanks, totals
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names, quantity
from epistrata.tidy.labels.ages import ALL_AGES, Band, parse_bands, shares_of_years
from epistrata.tidy.labels.numbers import check_decimal_mark, read_numbers
from epistrata.tidy.shapes import rolling_sums
from epistrata.tidy.shapes.timeline import Calendar, trimmed_calendar
from epistrata.tidy.tables.population import Population, configured_bands

PARTS = 10**9
_COVERED = 0.99  # the share of an age group's people that its bands must cover


def _whole_of_measure(values: NDArray[np.float64]) -> float:
    """A power of ten above every value. A measure is fitted as a share of it, which is mostly under 5%."""
    positive = values[values > 0]
    if not len(positive):
        return 1
    return float(10 ** np.ceil(np.log10(max(np.abs(values).max(), 20 * np.median(positive)))))


def read_values(table: Table, spec: CasesFile) -> tuple[NDArray[np.int64], float]:
    """The values in `PARTS` of a whole, and that whole."""
    quantity.check_unit(table, spec)
    column = table.names["count"]
    if spec.unit == "percent":
        table.labels["count"] = [label.removesuffix("%") for label in table.labels["count"]]
    table.values["blank"] = blank = blanks.find(table, spec)
    if spec.unit in ("per_100k", "measure") and not spec.decimal:
        check_decimal_mark(table, "count")
    stand_in = spec.suppressed if isinstance(spec.suppressed, int) else None
    values = read_numbers(table, "count", spec.decimal, False, stand_in, skip=blank)
    values[blank] = 0
    whole = WHOLE.get(str(spec.unit)) or _whole_of_measure(values)
    if (too_high := np.abs(values) > whole).any():
        table.fail(
            too_high,
            f"{values[too_high][0]:g} in column {column!r} is over {whole:,}, which {table.key}.unit: "
            f"{spec.unit} does not allow. Correct the value or the unit. For another quantity, such as a "
            "concentration, the unit is measure.",
        )
    if "report_date" not in table.labels and (values < 0).any():
        table.fail(
            values < 0, f"the value in column {column!r} is negative. If it was not reported, leave it blank."
        )
    if spec.unit == "per_100k" and rolling_sums.are_means(table, spec):
        values *= spec.rolling_days or 1
    return np.round(values * (PARTS / whole)).astype(np.int64), whole


def choose_total_or_parts(table: Table, data: DataConfig) -> None:
    """Keep the published value of the one age group that the config asks for, and otherwise drop totals."""
    if "age" in table.labels and len(data.age_groups or ()) == 1:
        (group,) = configured_bands(data.age_groups or ())
        labels = table.present("age")
        matching = [
            code
            for code, band in parse_bands(labels).items()
            if band == group or (group == ALL_AGES and names.is_total(labels[code]))
        ]
        if matching:
            table.drop(~table.having("age", matching), f"for other ages than {group}")
    totals.drop_named_totals(table)


def weigh_bands(table: Table, bands: Mapping[int, Band], data: DataConfig, population: Population) -> None:
    """Set each row's `weight`: the share of its age group's people who are in its band."""
    weights: dict[int, float] = {}
    used = {code: bands[code] for code in table.present("age")}
    has_ages = population.source_bands > 1 if data.population else bool(data.country)
    for group in population.bands:
        parts = {band for band in used.values() if group.holds(band)}
        shares = dict.fromkeys(parts, 1.0)
        if has_ages:
            everyone = shares_of_years(group) @ population.by_year
            shares = {band: float(shares_of_years(band) @ population.by_year / everyone) for band in parts}
        elif len(parts) > 1:
            raise InputError(
                f"{table.path}: its age bands cannot be merged into {group} without the number of people in "
                "each. Give data.population by age, or choose one band with data.cases.filter."
            )
        if sum(shares.values()) < _COVERED:
            raise InputError(
                f"{table.path}: has no values for {'some of ' * bool(parts)}the ages {group}. List the bands "
                "that it has in data.age_groups."
            )
        if len(parts) > 1:
            table.findings.read.append(
                f"{table.path.name}: the value for ages {group} is the mean of {len(parts)} bands, weighted "
                "by their populations."
            )
        weights |= {code: shares[band] / sum(shares.values()) for code, band in used.items() if band in parts}
    table.values["weight"] = table.translate("age", weights, np.float64)


def check_one_series_each(table: Table, deprivation: NDArray[np.int32], population: Population) -> None:
    """Refuse a stratum that has no values, or has values from several areas or ranks."""
    columns = {"age": table.values["age group"], "rank": deprivation, "place": table.values["place"]}
    places = pd.DataFrame(columns).groupby(["age", "rank"])["place"].nunique()
    if (places > 1).any():
        raise InputError(
            f"{table.path}: rates and shares of several areas or deprivation ranks cannot be merged into one "
            f"group. Choose one with {table.key}.filter, or give data.population by rank and keep every rank."
        )
    for age, group in np.ndindex(population.people.shape):
        if (age, group) not in places.index:
            if population.group_names:
                raise InputError(
                    f"{table.path}: has no values for age {population.labels[age]} in the group "
                    f"{population.group_names[group]}. Leave it out with data.population.filter."
                )
            raise InputError(
                f"{table.path}: has no values for age {population.labels[age]} in deprivation group "
                f"{group + 1}. Choose groups that it has with data.age_groups and data.deprivation_groups."
            )


def warn_if_never_revised(table: Table) -> None:
    """Warn if each rate has only one release, as the report dates then say nothing about revisions."""
    if table.cells(["day", "band", "place"]).max() + 1 == len(table):
        table.warn(
            f"no date has a second release in column {table.names['report_date']!r}, so the nowcast cannot "
            f"learn how values are revised. Unless a backtest needs it, remove "
            f"{table.key}.columns.report_date."
        )


def _dates(days: NDArray[np.int64]) -> str:
    first, last = date.fromordinal(days[0]), date.fromordinal(days[-1])
    return f"1 date, {first}" if first == last else f"{len(days):,} dates, from {first} to {last}"


def leave_out_unreported(table: Table, spec: CasesFile, calendar: Calendar) -> Calendar:
    """Make unreported each date that lacks a row for some group, and each whose zeros stand for no report."""
    origin = calendar.first.toordinal()
    rows = pd.DataFrame({"series": table.cells(["band", "place"]), "number": table.values["number"]})
    by_day, days = rows.groupby(table.values["day"]), origin + np.flatnonzero(calendar.span)
    series = by_day["series"].nunique().reindex(days, fill_value=0).to_numpy()
    is_partial = (series < rows["series"].nunique()) & (spec.missing_days != "zero")
    is_zero = (by_day["number"].sum().reindex(days) == 0).to_numpy() & ~is_partial & (not spec.cumulative)
    if is_partial.any():
        remedy = "add it" if "released" in table.values else f"set {table.key}.missing_days to zero"
        table.warn(
            f"some groups have no row on {_dates(days[is_partial])}. All groups were taken as unreported "
            f"there. If a missing row means 0, {remedy}."
        )
    if is_zero.any() and not spec.zeros:
        table.warn(
            f"the value is 0 on {_dates(days[is_zero])}, and was read as it stands. If 0 means that nothing "
            f"was reported, set {table.key}.zeros to unreported. If it is true or rounded, set that to zero."
        )
    is_left_out = is_partial | (is_zero & (spec.zeros == "unreported"))
    table.drop(np.isin(table.values["day"], days[is_partial]), "on a date that lacks some groups")
    table.drop(np.isin(table.values["day"], days[is_left_out]), f"0, and unreported by {table.key}.zeros")
    span = calendar.span.copy()
    span[days[is_left_out] - origin] = 0
    return trimmed_calendar(calendar.first, span)
