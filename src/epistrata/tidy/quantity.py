"""Rates, percentages and proportions, which must not be read as counts."""

import re

import numpy as np

from epistrata.config.data import CasesFile
from epistrata.errors import InputError
from epistrata.tidy import names
from epistrata.tidy.table import Table

# In a long table, a column with such a name says what the numbers are.
_MEASURE = r"\b(metric|measure|indicator|variable|statistic|units?|target|(data|value) type)\b"


def describe(table: Table, heading: str) -> str:
    """Why a column whose heading names a rate or the like is refused, and what to do."""
    return (
        f"column {heading!r} holds {names.quantity(heading)}s, to judge by its name, and not counts of "
        f"cases. Rates and shares cannot be fitted: give counts, and name their column as "
        f"{table.key}.columns.count. If this column does hold counts, name it there and set {table.key}.unit "
        "to count."
    )


def check_is_not_a_rate(table: Table, spec: CasesFile) -> None:
    """Refuse numbers that their heading, or a column of measures beside them, calls a rate or the like."""
    if spec.unit:
        return
    if names.quantity(table.count_heading):
        raise InputError(f"{table.path}: {describe(table, table.count_heading)}")
    for key, heading in table.others.items():
        if not re.search(_MEASURE, names.words(heading)):
            continue
        for code in np.unique(table.values[key]):
            if kind := names.quantity(table.labels[key][code]):
                table.refuse(
                    key,
                    code,
                    f"says that these rows hold {kind}s, and not counts of cases. Choose rows of counts with "
                    f"{table.key}.filter. If these are counts, set {table.key}.unit to count.",
                )
