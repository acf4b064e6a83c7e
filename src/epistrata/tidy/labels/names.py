"""Recognising what a column holds from its name, and what a cell's word stands for."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Literal

# For each role: exact column names, the surest first, and a fallback pattern that only one column may match.
Vocabulary = Mapping[str, tuple[tuple[str, ...], str]]

_NEVER = r"(?!)"
# soft hyphens, spaces of no width, marks of the direction of writing, and byte order marks
_INVISIBLE = r"[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]"
_AGE = (
    ("age group", "age band", "age", "altersgruppe"),
    r"\bages?\b|\bage(group|band|grp)|^agegp$|^alter$|^altersgrupp|\bedad\b",
)
WEEK_NUMBER = (
    r"^((iso|epi|mmwr|cdc|calendar|year) ?)?(week|wk)( (no|number|num))?$|^(melde|kalender)?woche$|^kw$"
)
# words for the parts of a date
CALENDAR = (
    r"(iso|epi|mmwr|melde|kalender)?(year|yr|jahr|month|monat|week|wk|woche|day)|kw|weekday|season|saison"
    r"|quarter|ano|annee|mes|mois|semana|semaine|date|time"
)
_DEPRIVATION = ("deprivation", "imd", "decile", "quintile"), r"depriv|\b[sw]?imd|decile|quintile"
_AREA = (
    ("area", "neighbourhood", "neighborhood", "lsoa"),
    r"\barea\b|neighbou?rhood|[lm]soa|postcode|\bzip\b|\bward\b|district|tract|region|municipality",
)
AREAS: Vocabulary = {"area": _AREA, "deprivation": ((*_DEPRIVATION[0], "rank"), _DEPRIVATION[1])}
POPULATION: Vocabulary = {
    "age": _AGE,
    "deprivation": _DEPRIVATION,
    "area": _AREA,
    "group": ((), _NEVER),
    "count": (
        ("population", "pop", "people", "persons", "residents", "count", "n", "value"),
        r"\bpop(ulation)?\b|einwohner",
    ),
}
CASES: Vocabulary = {
    "date": (
        ("date", "day"),
        r"^(?!.*(birth|death)).*\b(dates?|datum|fecha|week (ending|starting|beginning|commencing))\b"
        r"|^week (end|start)$|" + WEEK_NUMBER,
    ),
    "year": (("year",), r"^(iso|epi|mmwr|cdc) ?year$|^(melde)?jahr$|^(ann?o|anio|annee|jaar)$"),
    "age": _AGE,
    "deprivation": _DEPRIVATION,
    "area": _AREA,
    "count": (
        (
            "cases",
            "new cases",
            "count",
            "counts",
            "n",
            "case count",
            "number of cases",
            "value",
            "fallzahl",
            "observation",
        ),
        r"^(?!.*\b(cum\w*|rate|per|rolling|id|name|date|age)\b).*\b(cases|count)\b",
    ),
    "report_date": ((), _NEVER),
    "group": ((), _NEVER),
    "id": (("id", "case id", "record id", "patient id"), _NEVER),
    "days": (("days",), _NEVER),
}
MATRIX: Vocabulary = {
    "participant": (
        ("participant age", "age group", "from", "participant deprivation"),
        r"participant|respondent|contactor|\bpart\b|\bfrom\b",
    ),
    "contact": (
        ("contact age", "contact age group", "to", "contact deprivation"),
        r"contactee|\bcnt\b|\bcontact (age|group)|age.* contact$|\bto\b",
    ),
    "value": (("contacts", "mixing", "value", "mean contacts", "mean", "rate"), r"\bcontacts\b|contact rate"),
}

AREAS_ADVICE = "If each column is an area's, set regions.column instead, to the population's column of areas."
# The roles that identify the cell to which a count belongs: two dates, and then the strata.
CELL_ROLES = ("date", "report_date", "age", "deprivation", "area", "group")
TOTAL = (
    r"(grand |sub ?)?totals?( .*)?|all( ages?| groups?| persons| deciles| quintiles| areas| sexes)?"
    r"|both( sexes)?|overall|sum|persons|(ins)?gesamt|alle|tous|totaal|totale"
)
UNKNOWN = (
    r"|unknown( .*)?|unk|unbekannt|unassigned|missing|n ?a|nan|null|none|unspecified|undisclosed"
    r"|not (known|stated|recorded|reported|available|specified)"
)
_PERCENTAGE = r"\b(per ?cent(age)?s?|pct|perc|positivity|prozent\w*|pourcent\w*|porcent\w*|percentual\w*)\b"
_PROPORTION = r"\b(proportions?|prop|shares?|fractions?|frac|ratios?|prevalence|\w*anteil)\b"
_CONCENTRATION = (
    r"\b(vir(al|us) ?(load|last)|charge virale|carga viral|[ck]on[cz]entra\w+|conc|(gene? ?)?copies)\b"
)
_RATE = (
    r"\b(case|incidence|attack|notification|admission|crude|death|infektions)?rates?\b"
    r"|\b(taux|tasas?|tass[oi]|taxas?)\b|inzidenz"
    r"|\b(per|pro|je|pour|por) (10+\b(?! days?)|1 (0{3}|k|m|e)\b|capita|head|mille|pop|inhab|resid|person)"
    r"|\bper ?(\w+ ){0,2}(thousand|million|lakh)\b|\b(100 ?000|100 k|1 e 5)\b"
    r"|\b(7|14) days? incidence\b|\bincidence (7|14)\b"
)


def as_seen(label: str) -> str:
    """A label without the differences that a reader cannot see, such as a no-break space for a space."""
    if not label.isascii():
        label = unicodedata.normalize("NFC", re.sub(_INVISIBLE, "", label))
    return " ".join(label.split())


@lru_cache(maxsize=65_536)
def spelling(label: str) -> str:
    """Labels with the same spelling are one label, whatever their case and style of dash or apostrophe."""
    text = unicodedata.normalize("NFKC", re.sub("[‘’ʼ´`]", "'", as_seen(label)))
    return re.sub("[‐-―−]", "-", text).casefold()


def lookalike(label: str) -> str:
    """As `plain`, but with the signs that carry a meaning, as in HIV+, HIV- and <200."""
    text = spelling(label).replace("≤", "<=").replace("≥", ">=")
    signs = re.findall(r"[+±<>=]|(?<=\w)-(?!\w)|(?<!\w)-(?=\w)|(?<=[ (])-(?=\)|$)|-(?=ve\b)", text)
    # Outside the Latin script a mark can make another letter, so only Latin accents are ignored.
    marks = re.findall(r"[^\w\s\x00-\u036f\u2000-\u303f]", unicodedata.normalize("NFD", text))
    return "".join([plain(text) or text, *signs, *marks])


@lru_cache(maxsize=65_536)
def plain(text: str) -> str:
    """Lower case, without accents or punctuation, for comparing labels."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    letters = (c for c in decomposed if unicodedata.category(c) not in ("Mn", "Cf"))
    return re.sub(r"[\W_]+", " ", "".join(letters)).strip()


@lru_cache(maxsize=65_536)
def words(name: str) -> str:
    """A column's name in plain words: `newCases` and `NEW_CASES` are "new cases"."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def words_and_numbers(name: str) -> str:
    """As `words`, with numbers set apart: `Rate7Day` is "rate 7 day"."""
    return re.sub(r"(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)", " ", words(name))


def quantity(heading: str) -> Literal["percentage", "proportion", "rate", "concentration"] | None:
    """What a heading names, if not a count. "Incidence" alone and "cases per week" may be counts."""
    text = words_and_numbers(heading.replace("/", " per "))
    if re.search(_CONCENTRATION, text) and "%" not in heading:
        return "concentration"
    if "%" in heading or re.search(_PERCENTAGE, text):
        return "percentage"
    if "‰" in heading or re.search(_RATE, text):
        return "rate"
    if re.search(_PROPORTION, text):
        return "proportion"
    return None


def without_exponent(label: str) -> str:
    """A number that a program wrote as 1.0E+01 or 10.0, as 10. Any other label as it is."""
    is_number = re.fullmatch(r"\d+(\.0+|(\.\d+)?[eE][+-]\d\d?)", label)
    return f"{float(label):.15g}" if is_number else label


def is_total(label: str) -> bool:
    return bool(re.fullmatch(TOTAL, plain(label)))


def is_unknown(label: str) -> bool:
    return bool(re.fullmatch(UNKNOWN, plain(label)))


def named(header: Sequence[str], name: str) -> list[int]:
    """The columns that have this name, whatever its case and spacing."""
    wanted = plain(name).replace(" ", "")
    return [at for at, cell in enumerate(header) if plain(cell).replace(" ", "") == wanted]


def meant(header: Sequence[str], name: str) -> list[int]:
    """The columns that a setting names. Of several alike, such as HIV+ and HIV-, those spelt as it is."""
    alike = named(header, name)
    return [at for at in alike if spelling(header[at]) == spelling(name)] or alike


def candidates(header: Sequence[str], vocabulary: Vocabulary, role: str) -> list[int]:
    """The columns that may have this role: by exact name if there are any, and otherwise by pattern."""
    exact_names, pattern = vocabulary[role]
    for name in exact_names:
        if matches := named(header, name):
            return matches
    matches = [at for at, cell in enumerate(header) if re.search(pattern, words(cell))]
    if role == "date":  # A date says more than the number of its week.
        return [at for at in matches if not re.search(WEEK_NUMBER, words(header[at]))] or matches
    if role == "count":
        return [at for at in matches if not quantity(header[at])]
    return matches
