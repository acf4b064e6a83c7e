"""A column taken for the cases by a vague name, such as `n`, beside other numbers that may be the measure."""

import re

import numpy as np
import pandas as pd

from epistrata.config.data import CasesFile
from epistrata.tidy.checks.repeats import separating_categories
from epistrata.tidy.formats.table import CELLS, Table
from epistrata.tidy.labels import names
from epistrata.tidy.labels.numbers import numbers_or_nan
from epistrata.tidy.shapes.line_list import CASE_WORDS
from epistrata.tidy.shapes.rolling_sums import window_named

_NO_MEASURE = (
    rf"\b({names.CALENDAR})$|\b(cum\w*|pop|population|lower|upper|suppressed|flag|code|index|version|as of)\b"
)
# A column within this share of a fixed multiple of the counts is their rate, and tells the same story.
_PROPORTIONAL = 0.1


def _is_other_measure(rows: pd.DataFrame) -> bool:
    """Whether `other` changes over time within a series, and neither in step with `count` nor with `day`."""
    by_series = rows.groupby("series")
    steps = by_series["other"].diff().dropna()
    if steps.nunique() < 3 or (steps != 0).mean() < 0.25:
        return False
    ratio = by_series["other"].transform("sum") / by_series["count"].transform("sum").clip(lower=1)
    is_rate = (rows["other"] - ratio * rows["count"]).abs().sum() <= _PROPORTIONAL * rows["other"].abs().sum()
    is_running_total = (steps == rows["count"][steps.index]).mean() > 0.9
    return not is_rate and not is_running_total


def warn_of_other_measures(table: Table, spec: CasesFile) -> None:
    """Ask which column holds the cases, unless the config or the chosen column's own name says so."""
    heading = table.names["count"]
    says_what = re.search(rf"{CASE_WORDS}|fallzahl|incidence", names.words(heading)) or names.quantity(
        heading
    )
    if spec.columns.count or heading == CELLS or says_what:
        return
    others = [
        key
        for key, other in table.others.items()
        if other in table.numeric_others
        and not re.search(_NO_MEASURE, names.words(other))
        and not window_named(other)
    ]
    if not others:
        return
    strata = [role for role in names.CELL_ROLES[1:] if role in table.labels]
    series = table.cells([*strata, *separating_categories(table, ["day", *strata])])
    rows = pd.DataFrame({"series": series, "day": table.values["day"], "count": table.values["number"]})
    unused = []
    for key in others:
        values = np.array(numbers_or_nan(table.labels[key], spec.decimal))[table.values[key]]
        if _is_other_measure(rows.assign(other=values).dropna().sort_values("day", kind="stable")):
            unused.append(repr(table.others[key]))
    if unused:
        table.warn(
            f"the column {heading!r} was analysed, but its name does not say what it holds, and the numbers "
            f"in {', '.join(unused[:8])} were not used. Name the right column as {table.key}.columns.count."
        )
