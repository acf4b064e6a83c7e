"""Tables of rates or shares. The models fit working counts (pseudo-counts); results are converted back."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

Unit = Literal["count", "per_100k", "percent", "proportion", "measure"]
# In each unit, the value that means one case per person. A measure, such as a concentration, has none.
WHOLE = {"per_100k": 100_000, "percent": 100, "proportion": 1}
_NOUNS = {
    "count": "cases",
    "per_100k": "rate per 100,000",
    "percent": "percentage",
    "proportion": "proportion",
    "measure": "level",
}


class Scale(NamedTuple):
    """A week's value is its working count times `factor`, over the dataset's population."""

    unit: Unit = "count"
    factor: float = 1
    # Whether the working counts are approximate numbers of cases. If not, the population is nominal too.
    has_counts: bool = True
    people: int | None = None  # the real population, if the dataset's is nominal and the real one is known

    @property
    def is_count(self) -> bool:
        return self.unit == "count"

    @property
    def is_share(self) -> bool:
        return self.unit in ("percent", "proportion")

    @property
    def is_mean(self) -> bool:
        """Over several days, a share or a measure is the days' mean. A rate or a count is their sum."""
        return self.is_share or self.unit == "measure"

    def convert(self, counts: Any, people: Any, days: Any = 7) -> Any:
        """Working counts among `people` over `days` days, in the unit. Each may be a number or an array."""
        if self.is_count:
            return counts
        if not self.is_mean:
            return counts * (self.factor / people)
        values = counts * (self.factor / people * 7 / days)
        # The models have no ceiling, so a forecast's upper tail could pass 100%.
        return np.minimum(values, WHOLE[self.unit]) if self.is_share else values

    @property
    def noun(self) -> str:
        """What follows "weekly" or "daily": cases, rate per 100,000, percentage, proportion or level."""
        return _NOUNS[self.unit]

    @property
    def daily_label(self) -> str:
        """The label of the daily rates in summaries and figures."""
        return self.noun.capitalize() if self.is_mean else "Daily cases per 100,000"

    def number(self, value: float) -> str:
        """Such as 1,234, 12.3 or 2.35%. Small rates and shares have three significant figures."""
        if self.unit == "measure":  # Its working counts keep no more than this.
            value = float(f"{value:.3g}")
        if self.is_count or abs(value) >= 100:
            digits = f"{value:,.0f}"
        else:
            digits = f"{float(f'{value:.3g}'):.12f}".rstrip("0").rstrip(".")
        return f"{digits}%" if self.unit == "percent" else digits

    def amount(self, value: float) -> str:
        """Such as 1,234 cases, 12.3 per 100,000, 2.35% or 0.0235."""
        return self.number(value) + {"count": " cases", "per_100k": " per 100,000"}.get(self.unit, "")


COUNTS = Scale()


def scale_in(summary: Mapping[str, Any]) -> Scale:
    """The scale recorded in data/summary.json. A summary of counts records none."""
    return Scale(**summary.get("scale", {}))
