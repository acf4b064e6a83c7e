"""Rows under the header that describe the columns: tags, types, or the headings in a second language."""

import re
from collections.abc import Sequence

from epistrata.tidy.labels import names

_MOST_ROWS = 3
# As in the Humanitarian Exchange Language: #date, or #affected+infected. A spreadsheet's #N/A is no tag.
_TAG = r"#[A-Za-z]\w*(\s*\+\w+)*"
_RULE = r":?-{3,}:?|={3,}"


def _is_subheading(row: Sequence[str], is_dated: bool) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    if len(cells) > 1 and all(re.fullmatch(f"{_TAG}|{_RULE}", cell) for cell in cells):
        return True
    # A row of cases has a date or a count, and so a digit, unless these are marked as missing. A row that
    # names a rate must stay, since dropping it would hide the unit.
    is_text = all(
        re.fullmatch(r"\D+", cell) and len(cell.strip("[]")) > 1 and not names.is_unknown(cell)
        for cell in cells
    )
    return (
        is_dated
        and bool(cells)
        and (len(cells) > 1 or not row[0].strip())
        and is_text
        and not any(map(names.quantity, cells))
    )


def count_subheadings(rows: Sequence[Sequence[str]], is_dated: bool) -> int:
    """How many of the `rows` after the header hold no data. `is_dated` is true for a table of cases."""
    count = next((at for at, row in enumerate(rows) if not _is_subheading(row, is_dated)), 0)
    return count if count <= _MOST_ROWS else 0
