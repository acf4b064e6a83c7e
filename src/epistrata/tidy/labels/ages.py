"""Ages and age bands in any usual spelling."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels.days import month_number, parse_date
from epistrata.tidy.labels.names import without_exponent

OLDEST = 125  # stands for "and over"
_FILLER = (
    r"\b(aged?|ages|years?|yrs?|y|yo|old|of|group|from|between"
    r"|jahren?|ans|anos|años|anni|jaar|år|lat|a|de|di)\b"
)
_AND = r"(and|or|&|und|oder|et|ou|e|o|en|og|och|eller|i) ?"
_OLDER = (
    r"over|older|above|up|upwards?|more|higher|greater|beyond|plus|p|m[aá]s|mais|mayores|[aä]e?lter|mehr|oltre"
    r"|pi[uù]|ouder|eldre|äldre|więcej"
)
_AND_OVER = rf"({_AND})?(\+|{_OLDER})"
_AND_UNDER = rf"({_AND})?(under|younger|below|less|lower|moins|menos|jünger)"
_UNDER = r"u|under|below|less than|younger than|lt|unter|moins|menos|menor(es)?|meno|onder"
_OVER = r"o|over|above|older than|more than|greater than|gt|[uü]e?ber|ü|plus|m[aá]s|mais|mayor(es)?|oltre"
_MONTHS = r" ?(months?|mos?|mths?|m|monate?|mois)"
_MONTH = Fraction(1, 12)

Years = int | Fraction


class Band(NamedTuple):
    """The ages from `low` up to, but not including, `high` + 1, in years. So 5-9 is Band(5, 9).

    A band in months has fractions: 0-5 months ends at ½, and is Band(0, −½).
    """

    low: Years
    high: Years

    @property
    def end(self) -> Years:
        return self.high + 1

    @property
    def in_months(self) -> bool:
        return bool(self.low % 1 or self.high % 1)

    def __str__(self) -> str:
        if self.in_months:
            first, last = 12 * self.low, 12 * self.end - 1
            if self.high >= OLDEST:
                return f"{first}+ months"
            if self.end > 2 and self.end % 1 == 0:
                return f"{first} months-{self.high} years"
            return f"{first}-{last} months"
        if self.high >= OLDEST:
            return f"{self.low}+"
        return str(self.low) if self.low == self.high else f"{self.low}-{self.high}"

    def holds(self, other: "Band") -> bool:
        return self.low <= other.low and other.high <= self.high

    def meets(self, other: "Band") -> bool:
        return self.low < other.end and other.low < self.end


ALL_AGES = Band(0, OLDEST)


def _simplify(label: str) -> str:
    text = unicodedata.normalize("NFKC", without_exponent(label)).casefold()
    text = text.replace("≤", "<=").replace("≥", ">=")
    text = re.sub("[歳才岁歲세]", "", text).replace("以上", "+").replace("이상", "+")
    text = re.sub(r"[‐-―−~〜]|\.\.+", "-", text)
    text = re.sub(r"(?<=\d)_(?=\d)", "-", text)
    text = re.sub(r"(?<=\d)(?=[a-z])|(?<=[a-zü])(?=\d)|(?<=[a-z])-(?=[a-z])|(?<=\w)\.(?=[a-z])|_", " ", text)
    text = re.sub(r"\b(and|or|y)(?=over|older|above|up|under|more|mas)", r"\1 ", text)
    return " ".join(re.sub(_FILLER, " ", text).strip("'\"=. ").replace("( )", "").split())


def parse_band(label: str, ends: Collection[Years] = ()) -> Band | None:
    """The band, or None. "Over 80" starts at 81 if 80 is among the `ends` of other bands, and else at 80."""
    text = _simplify(label)
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    shape = re.sub(r" ?([^\w ]) ?", r"\1", re.sub(r"\d+", "N", text))
    first, last = (numbers[0], numbers[-1]) if numbers else (0, 0)
    forms = {
        r"N([.,]N)?": (first, first),
        r"N( to | and | through | bis | à | tot |-| )N|\[N,N\]": (first, last),
        r"N(-<| to<| to under | to less than )N|\[N,N\)": (first, last - 1),
        r"\(N,N\]": (first + (first > 0), last),
        r"N s|N's": (first, first + 9),
        rf"(<|({_UNDER})[ -])N|N ?未満": (0, first - 1),
        rf"(<=|up to |le |lte |bis )N|N ?{_AND_UNDER}": (0, first),
        rf"N[ -]?({_AND_OVER})|(>=|ge |gte |ab )N|\[N,inf[)\]]": (first, OLDEST),
        rf"(>|({_OVER})[ -])N": (first + (first in ends), OLDEST),
        r"N (months?|mo|mths?)": (first // 12, first // 12),
        r"N (weeks?|wks?|days?)": (first // 53 if "w" in shape else first // 366,) * 2,
    }
    for pattern, (low, high) in forms.items():
        if re.fullmatch(pattern, shape) and low <= high and low < OLDEST and high < 1000:
            return Band(low, OLDEST if high >= 120 > low else high)
    return _parse_months(shape, first, last)


def _parse_months(shape: str, first: int, last: int) -> Band | None:
    """A band that starts or ends at an age in months. `shape` is its label, with N for each number."""
    to, up_to = "( to |-)", "(-<| to<| to under )"
    forms = {  # the first month of age in the band, and the first beyond it
        rf"N({_MONTHS})?{to}N{_MONTHS}": (first, last + 1),
        rf"N({_MONTHS})?{up_to}N{_MONTHS}": (first, last),
        rf"N{_MONTHS}{to}N": (first, 12 * (last + 1)),
        rf"N{_MONTHS}{up_to}N": (first, 12 * last),
        rf"(<|under |less than )N{_MONTHS}": (0, first),
        rf"<=N{_MONTHS}": (0, first + 1),
        rf"N\+{_MONTHS}|N{_MONTHS} ?({_AND_OVER})|>=N{_MONTHS}": (first, 12 * (OLDEST + 1)),
    }
    for pattern, (start, end) in forms.items():
        if re.fullmatch(pattern, shape) and start < end <= 12 * (OLDEST + 1) and start < 12 * 100:
            return Band(_years(start * _MONTH), _years(end * _MONTH - 1))
    return None


def _years(age: Years) -> Years:
    return int(age) if age % 1 == 0 else age


def looks_like_date(label: str) -> bool:
    """Whether this may be a band that a spreadsheet turned into a date, as 10-19 becomes Oct-19."""
    has_month = any(month_number(word) for word in re.findall(r"[a-z]+", label.casefold()))
    return has_month or any(parse_date(label[:10], order) for order in ("day_first", "month_first"))


def parse_bands(labels: Mapping[int, str]) -> dict[int, Band | None]:
    """A column's bands. If each ends where the next begins, as in 0-5, 5-10, the upper ends are exclusive."""
    ends = {band.high for label in labels.values() if (band := parse_band(label))}
    bands = {code: parse_band(label, ends) for code, label in labels.items()}
    starts = {band.low for band in bands.values() if band}
    in_years = sorted({band for band in bands.values() if band and not band.in_months})
    ends_excluded = len(in_years) > 1 and all(a.low < a.high == b.low for a, b in pairwise(in_years))
    for code, band in bands.items():
        if band is None or band.high >= OLDEST:
            continue
        if band.in_months and band.end - _MONTH in starts - {band.low}:
            bands[code] = Band(band.low, _years(band.high - _MONTH))
        elif ends_excluded and not band.in_months:
            bands[code] = Band(band.low, band.high - 1)
    return bands


def bands_from(starts: Sequence[int]) -> list[Band]:
    """The bands that start at these ages. The last is open."""
    return [Band(low, end - 1) for low, end in pairwise([*starts, OLDEST + 1])]


def finest(bands: Collection[Band]) -> list[Band]:
    """The bands that contain no other, in order."""
    distinct = set(bands)
    return sorted(band for band in distinct if not any(band.holds(other) for other in distinct - {band}))


def are_consecutive(bands: Sequence[Band]) -> bool:
    return all(a.end == b.low for a, b in pairwise(bands))


def shares_of_years(band: Band, years: int = OLDEST + 1) -> NDArray[np.float64]:
    """The share of each year of age that lies in the band."""
    starts = np.arange(years)
    return np.clip(np.minimum(starts + 1, float(band.end)) - np.maximum(starts, float(band.low)), 0, 1)


def read_bands(table: Table, role: str) -> dict[int, Band]:
    """The band of each code."""
    bands = {}
    for code, band in parse_bands(table.present(role)).items():
        if band is None:
            cause = "is not an age or a band"
            if looks_like_date(table.labels[role][code]):
                cause = "looks like a band that a spreadsheet turned into a date"
            table.refuse(role, code, f"{cause}. Say what it means in {table.key}.age_labels.")
        bands[code] = band
    return bands
