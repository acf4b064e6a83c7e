"""Ages and age bands in any usual spelling."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple

from epistrata.tidy.days import month_number, parse_date
from epistrata.tidy.names import without_exponent
from epistrata.tidy.table import Table

OLDEST = 125  # stands for "and over"
_FILLER = r"\b(aged?|ages|years?|yrs?|y|yo|old|of|group|from|between|jahre|ans|anos|años|a)\b"
_AND_OVER = r"\+|(and|or|&) ?(over|older|above|up|more)|plus|over"


class Band(NamedTuple):
    """Whole years, both ends included."""

    low: int
    high: int

    def __str__(self) -> str:
        if self.high >= OLDEST:
            return f"{self.low}+"
        return str(self.low) if self.low == self.high else f"{self.low}-{self.high}"

    def holds(self, other: "Band") -> bool:
        return self.low <= other.low and other.high <= self.high

    def meets(self, other: "Band") -> bool:
        return self.low <= other.high and other.low <= self.high


def _simplify(label: str) -> str:
    text = (
        unicodedata.normalize("NFKC", without_exponent(label))
        .casefold()
        .replace("≤", "<=")
        .replace("≥", ">=")
    )
    text = re.sub(r"[‐-―−~]|\.\.+", "-", text)
    text = re.sub(r"(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)", " ", re.sub(r"(?<=\d)_(?=\d)", "-", text)).replace(
        "_", " "
    )
    return " ".join(re.sub(_FILLER, " ", text).strip("'\"=. ").replace("( )", "").split())


def parse_band(label: str, ends: Collection[int] = ()) -> Band | None:
    """The band, or None. "Over 80" starts at 81 if 80 is among the `ends` of other bands, and else at 80."""
    text = _simplify(label)
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    shape = re.sub(r" ?([^\w ]) ?", r"\1", re.sub(r"\d+", "N", text))
    first, last = (numbers[0], numbers[-1]) if numbers else (0, 0)
    forms = {
        r"N([.,]N)?": (first, first),
        r"N( to | and | through | bis |-)N|\[N,N\]": (first, last),
        r"N(-<| to<| to under | to less than )N|\[N,N\)": (first, last - 1),
        r"\(N,N\]": (first + (first > 0), last),
        r"N s|N's": (first, first + 9),
        r"(<|under |below |less than |younger than |lt )N": (0, first - 1),
        r"(<=|up to |le )N|N ?(and|or|&) ?(under|younger|below|less)": (0, first),
        rf"N ?({_AND_OVER})|(>=|ge )N|\[N,inf[)\]]": (first, OLDEST),
        r"(>|over |above |older than |more than |gt )N": (first + (first in ends), OLDEST),
        r"N (months?|mo|mths?)": (first // 12, first // 12),
        r"N (weeks?|wks?|days?)": (first // 53 if "w" in shape else first // 366,) * 2,
    }
    for pattern, (low, high) in forms.items():
        if re.fullmatch(pattern, shape) and low <= high and low < OLDEST and high < 1000:
            return Band(low, OLDEST if high >= 120 > low else high)
    return None


def looks_like_date(label: str) -> bool:
    """Whether a spreadsheet may have made this of a band, as it makes Oct-19 of 10-19."""
    has_month = any(month_number(word) for word in re.findall(r"[a-z]+", label.casefold()))
    return has_month or any(parse_date(label[:10], order) for order in ("day_first", "month_first"))


def parse_bands(labels: Mapping[int, str]) -> dict[int, Band | None]:
    """Labels read together. If each band ends where the next begins, as 0-5, 5-10, the ends are excluded."""
    ends = {band.high for label in labels.values() if (band := parse_band(label))}
    bands = {code: parse_band(label, ends) for code, label in labels.items()}
    found = sorted({band for band in bands.values() if band})
    if len(found) > 1 and all(a.low < a.high == b.low for a, b in pairwise(found)):
        return {
            code: band and Band(band.low, band.high - (band.high < OLDEST)) for code, band in bands.items()
        }
    return bands


def read_bands(table: Table, role: str) -> dict[int, Band]:
    """The band of each code."""
    bands = {}
    for code, band in parse_bands(table.present(role)).items():
        if band is None:
            dated = looks_like_date(table.labels[role][code])
            cause = (
                "looks like a band that a spreadsheet turned into a date"
                if dated
                else "is not an age or a band"
            )
            table.refuse(role, code, f"{cause}. Say what it means in {table.key}.age_labels.")
        bands[code] = band
    return bands
