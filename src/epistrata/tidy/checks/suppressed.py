"""Small counts that the publisher withheld: the codes that stand for them, and their ranges."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epistrata.config.data import CasesFile
from epistrata.core.cautions import Caution
from epistrata.core.dataset import Dataset
from epistrata.core.ranges import Ranges, is_vague
from epistrata.tidy.findings import Findings
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels.numbers import is_suppressed

_FEWEST_CODES = 3
_RECENT_WEEKS = 4


def _as_number(label: str) -> float | str:
    text = label.replace("−", "-")
    return float(text) if re.fullmatch(r"-?\d+(\.0{1,2})?", text) else text.casefold()


def read_codes(table: Table, spec: CasesFile) -> None:
    """Relabel the counts that `suppressed_codes` lists, so that they are read as suppressed."""
    codes = set(map(_as_number, spec.suppressed_codes))
    mark = "NA" if spec.suppressed == "unreported" else "suppressed"
    if codes:
        labels = table.labels["count"]
        table.labels["count"] = [mark if _as_number(label) in codes else label for label in labels]


def check_negatives_are_not_codes(table: Table, spec: CasesFile, counts: NDArray[np.float64]) -> None:
    """Refuse negative counts that are all alike, where no count is 1. Corrections come in many sizes."""
    negative = counts < 0
    if negative.sum() < _FEWEST_CODES or np.ptp(counts[negative]) or (counts == 1).any():
        return
    # A code takes the place of a count, whereas a correction is often a row of its own.
    rows, is_marked = (np.bincount(table.values["date"], weights) for weights in (None, negative))
    if 0 < rows[is_marked == 0].max(initial=0) < rows[is_marked > 0].min():
        return
    question = (
        f"every negative count is {counts[negative][0]:g}, and no count is 1, so it may be a code. If it "
        f"stands for a suppressed count, set {table.key}.suppressed_codes to [{counts[negative][0]:g}], and "
        f"{table.key}.suppressed to the number to use. If it stands for no report, set the second to "
        "unreported."
    )
    if spec.negative or "report_date" in table.labels:
        table.warn(question)
    else:
        table.fail(negative, f"{question} If it takes back earlier cases, set {table.key}.negative to net.")


def _bounds(label: str, lowest: int, highest: int) -> tuple[int, int]:
    """The range that a label such as <10 or 1-4 states, and otherwise the one given."""
    numbers = [int(digits) for digits in re.findall(r"\d+", label)]
    if len(numbers) == 2:
        return numbers[0], numbers[1]
    if numbers:
        return lowest, numbers[0] - (not re.search("[≤=]", label))
    return lowest, highest


def ranges_of(table: Table, spec: CasesFile) -> Ranges | None:
    """How far each suppressed count may lie from its stand-in. Place the rows in strata first."""
    # In a running total, a stand-in only moves a few cases between dates.
    if (
        not isinstance(spec.suppressed, int)
        or spec.cumulative
        or spec.holds_rates
        or "count" not in table.labels
    ):
        return None
    labels = {code: label for code, label in table.present("count").items() if is_suppressed(label)}
    rows = (
        table.having("count", labels) & (table.values["age group"] >= 0) & (table.values["group index"] >= 0)
    )
    if "released" in table.values:  # A later snapshot replaces a stand-in.
        released = pd.Series(table.values["released"])
        rows &= (
            released == released.groupby(table.cells(["day", "band", "place"])).transform("max")
        ).to_numpy()
    if not rows.any():
        return None
    # If zeros are published, a suppressed count is at least 1. It is below the smallest that is published.
    published = {
        number for number in map(_as_number, table.present("count").values()) if isinstance(number, float)
    }
    lowest = int(0 in published)
    highest = int(min((number for number in published if number >= 1), default=2 * spec.suppressed + 1)) - 1
    bounds = {code: _bounds(label, lowest, highest) for code, label in labels.items()}
    below = table.translate(
        "count", {code: max(spec.suppressed - low, 0) for code, (low, _) in bounds.items()}
    )
    above = table.translate(
        "count", {code: max(top - spec.suppressed, 0) for code, (_, top) in bounds.items()}
    )
    columns = (table.values["day"], table.values["age group"], table.values["group index"], below, above)
    return Ranges(*(column[rows].astype(np.int64) for column in columns))


def caution_if_vague(data: Dataset, findings: Findings) -> None:
    """Name the ages and groups whose latest cases are mostly stand-ins."""
    if data.suppressed is None:
        return
    recent = data.between(data.dates[-7 * _RECENT_WEEKS :][0].date(), data.last)
    lowest, highest = recent.bounds()
    parts = []
    for noun, labels, axes in (("ages", data.age_groups, (0, 2)), ("group", data.groups, (0, 1))):
        vague = np.flatnonzero(is_vague(lowest.sum(axes), highest.sum(axes)))
        parts += [f"{noun} {labels[at]}" for at in vague if len(labels) > 1]
    if is_vague(lowest.sum(), highest.sum()):
        parts = ["the whole table"]
    if parts:
        findings.cautions.append(
            Caution(
                recent.first,
                recent.last,
                f"Suppressed counts make up much of the latest cases of {', '.join(parts)}.",
                "Their rates and forecasts rest on the number in data.cases.suppressed, and could be out by "
                "a factor of two or more. Ask the publisher for totals over wider groups or longer periods.",
            )
        )
