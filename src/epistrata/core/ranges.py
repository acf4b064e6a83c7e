"""Counts that are known only to lie in a range, because the publisher suppressed them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]


class Ranges(NamedTuple):
    """For each suppressed count: its place, and how far the truth may lie below and above its stand-in."""

    day: Integers  # the ordinal of the last day that the count covers
    age: Integers
    group: Integers
    below: Integers
    above: Integers


def is_vague(lowest: Any, highest: Any) -> Any:
    """Whether a total's range spans more than a factor of two, so that no rate should be quoted from it."""
    return highest > 2 * lowest
