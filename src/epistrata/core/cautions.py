"""A reason to doubt an answer, which is shown beside it."""

from datetime import date
from typing import NamedTuple


class Caution(NamedTuple):
    first: date  # of the counts or the releases in doubt
    last: date
    brief: str  # one short sentence that names the dates, for the table of areas
    advice: str  # what was done about it, and what the user can do

    @property
    def text(self) -> str:
        return f"{self.brief} {self.advice}"

    @property
    def entry(self) -> dict[str, str]:
        """As data/summary.json holds it."""
        return {"first": str(self.first), "last": str(self.last), "brief": self.brief, "text": self.text}


def name_dates(first: date, last: date) -> str:
    """Such as "2024-03-05" or "2024-03-05 to 2024-03-08", as a config takes them."""
    return str(first) if first == last else f"{first} to {last}"
