"""Assumptions for the sensitivity analysis of the gap between groups."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from epistrata.config.base import Section
from epistrata.config.data import Text

_Share = Annotated[float, Field(gt=0, le=1)]


def _as_range(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


_Range = Annotated[
    tuple[_Share, _Share],
    BeforeValidator(_as_range, json_schema_input_type=_Share | tuple[_Share, _Share]),
    AfterValidator(lambda ends: (min(ends), max(ends))),
]


class InequalityConfig(Section):
    """The comparison of groups."""

    reported_share: dict[Text, _Range] = Field(default_factory=dict)
    """The share of infections that is reported, by the group's name or rank: a number, or a range such as
    [0.2, 0.4]. The report says whether the gap remains after allowing for it. The reference group must be
    listed, and an unlisted group is assumed to have the same share as the reference group."""
