"""Tables of rates or shares. The models fit working counts, and results are turned back into the unit."""

from typing import Literal, NamedTuple

Unit = Literal["count", "per_100k", "percent", "proportion"]


class Scale(NamedTuple):
    """A week's value is its working count times `factor`, over the dataset's population."""

    unit: Unit = "count"
    factor: float = 1
    # Whether the working counts are approximate numbers of cases. If not, the population is nominal too.
    has_counts: bool = True
    people: int | None = None  # the real population, if the dataset's is nominal and the real one is known

    @property
    def is_share(self) -> bool:
        """A share over several days is the mean of theirs, where a rate or a count is the sum."""
        return self.unit in ("percent", "proportion")
