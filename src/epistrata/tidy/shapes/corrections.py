"""Running totals, and negative counts that correct earlier ones."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.core.errors import InputError
from epistrata.core.report_dates import net_of_corrections
from epistrata.tidy.checks.repeats import separating_categories
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names
from epistrata.tidy.shapes import restarts

_CUMULATIVE = r"\b(cum|(a?c|k)umul\w*|ytd|(year|season) to date)\b"
_FEWEST_RISES = 14  # dates on which counts rise, before they look like running totals
# Falls per rise, up to which counts are refused, or get a warning. Daily counts fall about half of the time.
_SELDOM, _NOT_OFTEN = 0.03, 0.1
_SMALL_CORRECTIONS = 0.02  # Falls of a running total up to this share of all cases need no setting.


def _by_series(table: Table, keys: Sequence[str]) -> pd.DataFrame:
    """Each series' count on each of its dates, in order, with the `change` since its last one."""
    series = table.cells([*keys, *separating_categories(table, ["day", *keys])])
    rows = pd.DataFrame({"series": series, "day": table.values["day"], "number": table.values["number"]})
    sums = (
        rows.reset_index(names="position")
        .groupby(["series", "day"], as_index=False)
        .agg(number=("number", "sum"), position=("position", "first"))
    )
    return sums.assign(change=sums.groupby("series")["number"].diff())


def check_not_running_totals(table: Table, keys: Sequence[str]) -> None:
    """Refuse counts that hardly ever fall, or whose column says that they are cumulative."""
    series = _by_series(table, keys)
    if (series["change"] < 0).sum() < (series["change"] > 0).sum() / 4:
        new_years = restarts.find(series)
        series = series[~series["day"].isin(new_years)] if restarts.are_yearly(new_years) else series
    rises, falls = series[series["change"] > 0], int((series["change"] < 0).sum())
    moves = f"only {falls:,} of the {len(rises) + falls:,} changes in its counts are falls"
    question = f"so they seem to be running totals. Set {table.key}.cumulative to true or false."
    if re.search(_CUMULATIVE, names.words(table.names["count"])):
        raise InputError(f"{table.path}: the counts are in column {table.names['count']!r}, {question}")
    if rises["day"].nunique() >= _FEWEST_RISES and falls <= max(1, _SELDOM * len(rises)):
        raise InputError(f"{table.path}: {moves}, {question}")
    if len(rises) >= 7 and falls <= _NOT_OFTEN * len(rises):
        table.warn(f"{moves}, {question}")


def difference_running_totals(table: Table, spec: CasesFile, keys: Sequence[str]) -> None:
    """Make each row's number the change since its series' last row, so that a missing row loses nothing."""
    series = _by_series(table, keys)
    first_day = series["day"].min()
    if series["day"].max() == first_day:
        raise InputError(f"{table.path}: running totals need at least two dates.")
    late = series["change"].isna() & (series["day"] > first_day)
    # A series that starts late starts from zero, unless it could not have grown so much since the first day.
    fastest = series.groupby("series")["change"].transform("max")
    if (jumps := late & (series["number"] > 10 + 3 * fastest * (series["day"] - first_day))).any():
        table.fail(
            series.loc[jumps, "position"].to_numpy(),
            "this running total has no row on the first date, so its start is unknown. Add that row, or set "
            f"{table.key}.first to this row's date.",
        )
    dates = np.unique(series["day"])
    steps = pd.Series(np.searchsorted(dates, series["day"])).groupby(series["series"]).diff()
    if skipped := int((steps > 1).sum()):
        table.warn(
            f"running totals skip a date ({skipped:,} in all). Those cases were put on the next date with a "
            "row."
        )
    period = pd.Series(np.searchsorted(restarts.settle(table, spec, series), series["day"], side="right"))
    starts_again = period.groupby(series["series"]).diff() > 0
    changes = series["change"].mask(starts_again, series["number"])
    table.values["number"] = np.zeros(len(table), np.int64)
    table.values["number"][series["position"]] = changes.fillna(series["number"] * late)


def settle_negatives(
    table: Table, spec: CasesFile, cases: NDArray[np.int64], index: tuple[NDArray[np.int32], ...]
) -> NDArray[np.int64]:
    """The counts [day, K, J] without negative ones. `index` is each row's place in them."""
    if not (negative := cases < 0).any():
        return cases
    size = -int(cases[negative].sum())
    what = "falls of a running total" if spec.cumulative else "negative counts"
    by_how_much = f"{size:,} " if table.adds_up else ""
    in_all = f", of {size:,} cases in all," if table.adds_up else ""
    restart = ""
    if spec.cumulative and spec.restarts is None and size > _SMALL_CORRECTIONS * cases.sum():
        restart = (
            f" If the total starts again from zero, as at a new year, list the dates of all rows at which it "
            f"does as {table.key}.restarts."
        )
    if spec.negative == "zero":
        table.warn(
            f"{negative.sum():,} {what} were read as zero, which leaves the total {by_how_much}too high. "
            f"{table.key}.negative: net would take them off the days before.{restart}"
        )
        return np.maximum(cases, 0)
    if spec.negative is None and not (spec.cumulative and size <= _SMALL_CORRECTIONS * cases.sum()):
        table.fail(
            negative[index] & (table.values["number"] < 0),
            f"{'a running total falls' if spec.cumulative else 'the count is negative'}. Correct it or, if "
            f"it takes back earlier cases, set {table.key}.negative to net. If it is a code for a suppressed "
            f"count, list it in {table.key}.suppressed_codes.{restart}",
        )
    table.warn(f"{negative.sum():,} {what}{in_all} were taken off the days before them.{restart}")
    return net_of_corrections(cases)
