"""Matching a forecast hub's age groups to those of a run."""

import re
from collections.abc import Sequence

from epistrata.tidy.labels.ages import ALL_AGES, Band, are_consecutive, parse_band
from epistrata.tidy.labels.names import is_total


def _band(label: str) -> Band | None:
    """Hubs write 0-0.99 for infants, and 0-130 for everyone."""
    if re.search(r"\d\.\d", label := re.sub(r"\.99?$", "", label)):
        return None
    return parse_band(label)


def same_group(label: str, groups: Sequence[str]) -> str | None:
    """The one of `groups` that has the same ages, or "all"."""
    band = _band(label)
    if is_total(label) or band == ALL_AGES:
        return "all"
    for group in groups:
        if group.casefold() == label.casefold() or (band and _band(group) == band):
            return group
    return None


def leave_out_ages(groups: Sequence[str]) -> bool:
    """Whether the labels show that the groups together do not cover all ages."""
    return all(map(_band, groups)) and not groups_within(str(ALL_AGES), groups)


def groups_within(label: str, groups: Sequence[str]) -> list[str]:
    """The `groups` that together have exactly the label's ages, or none."""
    if (whole := _band(label)) is None:
        return []
    parts = sorted((band, group) for group in groups if (band := _band(group)) and whole.holds(band))
    bands = [band for band, _ in parts]
    if bands and are_consecutive(bands) and Band(bands[0].low, bands[-1].high) == whole:
        return [group for _, group in parts]
    return []
