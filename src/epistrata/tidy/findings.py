"""Notes for the user from reading the files. They hold counts and row numbers, never a row's contents."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epistrata.core.cautions import Caution

_SHOWN_ROWS = 5


def name_rows(rows: ArrayLike) -> str:
    """Such as "row 7" or "rows 2, 3, 5, 8, 13 and 40 more"."""
    numbers = np.atleast_1d(rows)
    more = f" and {len(numbers) - _SHOWN_ROWS:,} more" if len(numbers) > _SHOWN_ROWS else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_SHOWN_ROWS]))}{more}"


@dataclass
class Findings:
    read: list[str] = field(default_factory=list)  # how each file was understood
    dropped: list[dict[str, Any]] = field(default_factory=list)  # file, reason, rows, count and where
    warnings: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)  # warnings that belong beside the answer
