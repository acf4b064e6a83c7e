"""Which end of the deprivation ranks is the most deprived, to judge by a column's heading and labels."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from epistrata.config.data import Order, RankedFile
from epistrata.core.errors import InputError
from epistrata.tidy.formats.table import Table
from epistrata.tidy.labels import names

# Indices that are published with 1 as the least deprived, unlike the IMD. Users may have renumbered them.
_LEAST_FIRST = (
    r"\b(nz ?dep|nzi ?dep|nz ?imd|townsend|carstairs|jarman|depcat|adi|area deprivation index|svi|sdi|ndi"
    r"|social vulnerability|edi|f ?dep|gisd|gimd|medea|pampalon|inspq|msdi|cimd|(on|can) ?marg)\b"
)
_POOR = r"(depriv|disadvant|vulnerab|marginal|poverty|poor|defavoris|desfavorec|privac|benachteilig)\w*"
_RICH = r"(affluen|advantag|wealth|rich|income|privileg|favoris|favorec|aise|socio ?economic|ses\b)\w*"
_MORE = r"most|more|high(est|er)?|greatest|plus|mas|mayor|piu|mais|meest|starksten|hochste|hohe"
_LESS = r"least|less|low(est|er)?|moins|menos|menor|meno|minst|wenigsten|geringste|niedrig(st)?e"
_END = re.compile(
    rf"\b(?:(?:(?P<more>{_MORE})|{_LESS})"
    rf"(?: (?:(income |socio ?economic\w* |\w+ly )?(?P<poor>{_POOR})|(?P<rich>{_RICH})))?"
    r"|(?P<poorest>poorest|worst off)|(?P<richest>richest|wealthiest|best off))\b"
)


class Claim(NamedTuple):
    order: Order
    is_plain: bool  # False if it is only likely, and so gives way to a setting


def _claim(end: re.Match[str], is_first: bool, heading: str) -> Claim | None:
    """What it says of the order that rank 1, or else the last rank, is called `end`, such as "least"."""
    is_plain = any(end[part] for part in ("poor", "rich", "poorest", "richest"))
    if end["poorest"] or end["richest"]:
        is_deprived = bool(end["poorest"])
    elif is_plain:
        is_deprived = bool(end["more"]) == bool(end["poor"])
    elif re.search(rf"\b{_POOR}", heading):
        is_deprived = bool(end["more"])
    elif re.search(rf"\b{_RICH}", heading):
        is_deprived = not end["more"]
    elif end[0] in ("most", "least"):
        is_deprived = end[0] == "most"
    else:
        return None  # "Lowest" may be said of the rank or of the deprivation.
    return Claim("most_deprived_first" if is_deprived == is_first else "least_deprived_first", is_plain)


def _claim_of_heading(heading: str) -> Claim | None:
    """From "1 = least deprived", "most deprived = 5", "least to most" or "higher = more deprived"."""
    text = re.sub(r"\d+ ?%|\b\d{4}\b|\b1 ?(-|–|to) ?\d+", " ", heading)
    text = re.sub(
        r"\b(higher|highest|larger)( \w+)? (?=(is |are )?(more|most|less|least)\b)", "9 ", names.words(text)
    )
    text = re.sub(r"\bfirst\b", "1", names.words_and_numbers(text))
    ends, numbers = list(_END.finditer(text)), list(re.finditer(r"\b\d\d?\b", text))
    if not ends or (not numbers and len(ends) < 2):
        return None
    is_first = True
    if numbers:
        before = [number for number in numbers if number.start() < ends[0].start()]
        is_first = int((before[-1] if before else numbers[0])[0]) <= 1
    return _claim(ends[0], is_first, text)


def _claims_of_labels(table: Table, ranks: Mapping[int, int]) -> list[tuple[Claim, str]]:
    heading, last, claims = names.words(table.names["deprivation"]), max(ranks.values()), []
    for code, label in table.present("deprivation").items():
        text = names.words_and_numbers(label)
        end = _END.search(text) if ranks[code] in (1, last) else None
        is_runner_up = re.search(r"\b(second|next|2 nd)\b", text)
        if end and not is_runner_up and (claim := _claim(end, ranks[code] == 1, heading)):
            claims.append((claim, f"the label {label[:40]!r}"))
    return claims


def check_order(
    table: Table, ranks: Mapping[int, int], reverse: bool, is_set: bool, spec: RankedFile
) -> None:
    """Refuse an order that the file's words contradict. `ranks` has the rank of each of the labels' codes."""
    heading = table.names["deprivation"]
    claims = _claims_of_labels(table, ranks)
    is_renumbered = any(
        re.search(r"\d", old) and re.search(r"\d", new) and re.findall(r"\d+", old)[0] != new.strip()
        for old, new in spec.deprivation_labels.items()
    )
    if not is_renumbered and (claim := _claim_of_heading(heading)):
        claims.append((claim, f"the heading {heading!r}"))
    for note in table.notes if not is_renumbered and not claims else ():
        if (claim := _claim_of_heading(note)) and claim.is_plain:
            claims.append((claim._replace(is_plain=False), "a title or a note in the file"))
    if not is_renumbered and not claims and re.search(_LEAST_FIRST, names.words_and_numbers(heading)):
        claims.append((Claim("least_deprived_first", False), f"the index named in the heading {heading!r}"))
    if is_set or any(claim.is_plain for claim, _ in claims):
        claims = [(claim, source) for claim, source in claims if claim.is_plain]
    in_force = "least_deprived_first" if reverse else "most_deprived_first"
    for claim, source in claims:
        if claim.order == in_force:
            continue
        key = f"{table.key}.deprivation_order" if spec.deprivation_order else "data.deprivation_order"
        remedy = f"Set {key} to {claim.order}."
        if not claim.is_plain:
            remedy += f" If rank 1 is the most deprived after all, set it to {in_force}."
        elif not spec.deprivation_order:
            remedy += f" If the other files run the other way, set {table.key}.deprivation_order instead."
        raise InputError(
            f"{table.path}: {source} {'says' if claim.is_plain else 'suggests'} that rank 1 is the "
            f"{claim.order.partition('_')[0]} deprived, but it would be read as the "
            f"{in_force.partition('_')[0]} deprived. {remedy}"
        )
