"""The sentences on inequality. They use the data's own labels, and name no cause."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epistrata.core.units import scale_in
from epistrata.report.section_text import Tables, about, chance, day, listed
from epistrata.summarise.gap_sensitivity import REPORTED_SHARE, UNKNOWN_ODDS

_CLEAR = 0.95  # the probability at which a 90% interval excludes no change
_CATCH_ALL = r"\b(others?|another|multi\w*|mixed|two or more)\b"
_UNLIKE = 2  # the ratio to the middle group beyond which a catch-all group's rate is doubted


def _name(group: object, is_named: bool) -> str:
    return f"the “{group}” group" if is_named else "the most deprived group"


def _reference(row: Any, is_named: bool) -> str:
    return f"the “{row.reference}” group" if is_named else "the least deprived"


def _times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 10 else about(ratio)


def _interval(row: Any, prefix: str = "") -> str:
    return (
        f"90% interval {_times(getattr(row, prefix + 'lower'))} to {_times(getattr(row, prefix + 'upper'))}"
    )


def doubted_groups(ratios: pd.DataFrame) -> list[str]:
    """Catch-all groups with an extreme rate. Case records and a census often fill such a group
    differently."""
    middle = np.median([1, *ratios["median"]])
    is_extreme = (ratios["lower"] > _UNLIKE * middle) | (ratios["upper"] < middle / _UNLIKE)
    return [
        group for group in ratios.loc[is_extreme, "group"] if re.search(_CATCH_ALL, str(group).casefold())
    ]


def leading_row(ratios: pd.DataFrame, is_named: bool) -> Any:
    """The most deprived group's row. Of named groups, that of the one most clearly above the reference or, if
    none is, most clearly below it."""
    if is_named:
        trusted = ratios[~ratios["group"].isin(doubted_groups(ratios))]
        ratios = trusted if len(trusted) else ratios
        is_any_above, is_any_below = (ratios["lower"] > 1).any(), (ratios["upper"] < 1).any()
        if is_any_below and not is_any_above:
            ratios = ratios.nsmallest(1, "upper")
        else:
            ratios = ratios.nlargest(1, "lower")
    return next(ratios.itertuples())


def _latest(tables: Tables) -> pd.DataFrame:
    return tables["gap_trends"].query("measure == 'standardised'")


def _period(row: Any, last: object) -> str:
    return f"the {'week' if row.weeks == 1 else 'two weeks'} to {day(last)}"


def _change(row: Any) -> str:
    if pd.isna(row.prob_widening):
        return "The cases cover too few weeks to say whether that is changing."
    since = f"since {day(row.earlier_date)}, when the ratio was about {_times(row.earlier_median)}"
    has_crossed = (row.median > 1) != (row.earlier_median > 1)
    if has_crossed and not row.change_lower <= 1 <= row.change_upper:
        return f"The ratio has {'risen' if row.median > 1 else 'fallen'} past one {since}."
    if 1 - _CLEAR < row.prob_widening < _CLEAR:
        return (
            f"The gap has not clearly changed {since}: the probability that it has widened is "
            f"{chance(row.prob_widening)}."
        )
    word, probability = (
        ("widened", row.prob_widening) if row.prob_widening > 0.5 else ("narrowed", 1 - row.prob_widening)
    )
    return f"The gap has {word} {since} (probability {chance(probability)})."


def opening(tables: Tables, summary: Mapping[str, Any]) -> list[str]:
    """Two sentences to read aloud."""
    if tables["gap_trends"].empty:
        return ["No case in the training window has a known group, so the groups cannot be compared."]
    is_named, scale = "group_names" in summary, scale_in(summary)
    row = leading_row(_latest(tables), is_named)
    rate = f"the {scale.noun}" if scale.is_share else "the rate of reported cases"
    ages = ", allowing for age" * (len(summary["age_groups"]) > 1)
    unclear = ", so no difference is clear" * bool(row.lower <= 1 <= row.upper)
    return [
        f"In {_period(row, row.date)}, {rate} in {_name(row.group, is_named)} was {_times(row.median)} "
        f"times that in {_reference(row, is_named)}{ages} ({_interval(row)}){unclear}.",
        _change(row),
    ]


def _absolute(tables: Tables, summary: Mapping[str, Any], lead: Any) -> list[str]:
    table, is_named, scale = tables["absolute_gaps"], "group_names" in summary, scale_in(summary)
    rows: dict[str, Any] = {
        row.measure: row for row in table[table["group"].isin(["all", lead.group])].itertuples()
    }
    unit = f"in the {scale.noun}" if scale.is_share else "cases per 100,000 a week"

    def amount(row: Any) -> str:
        return f"{about(row.median)} {unit} (90% interval {about(row.lower)} to {about(row.upper)})"

    found = [
        f"Since {day(table['first'].iloc[0])}, {_name(lead.group, is_named)}’s rate less the reference "
        f"group’s was {amount(rows['rate_difference'])}."
    ]
    if slope := rows.get("slope_index_of_inequality"):
        found.append(
            f"The slope index of inequality, which uses all deprivation groups, was {amount(slope)}."
        )
    if (excess := rows.get("excess_cases")) and excess.lower > 0:
        best = f"“{excess.against}”" if is_named else "least deprived"
        found.append(
            f"At the {best} group’s rates{' at each age' * (len(summary['age_groups']) > 1)}, about "
            f"{about(excess.median)} of those weeks’ cases ({about(excess.lower)} to "
            f"{about(excess.upper)}) would not have occurred: {rows['excess_share'].median:.0%} of all."
        )
    return found


def _sensitivity(tables: Tables, summary: Mapping[str, Any], lead: Any) -> list[str]:
    table, is_named = tables["gap_sensitivity"], "group_names" in summary
    rows: dict[str, Any] = {row.assumption: row for row in table[table["group"] == lead.group].itertuples()}
    is_clear, found = not lead.lower <= 1 <= lead.upper, []

    def outcome(row: Any) -> str:
        ends = dict.fromkeys((_times(row.lowest), _times(row.highest)))
        verdict = ", so the gap remains" if row.survives else ", so the gap may not be real"
        return f"the ratio would be {' to '.join(ends)}{verdict * is_clear}"

    if (doubled := next(iter(UNKNOWN_ODDS))) in rows:
        found.append(
            f"In the last four weeks, {summary['recent_unknown_share']:.0%} of the cases had no known "
            f"group, and they are taken to be like the others. If either group’s cases were twice as "
            f"likely as the rest to lack one, {outcome(rows[doubled])}. If all of them were in one of the "
            f"two groups, {outcome(rows[list(UNKNOWN_ODDS)[1]])}."
        )
    caveat = "Reported cases are not infections, and a group that is tested less looks spared."
    if REPORTED_SHARE in rows:
        found.append(
            f"{caveat} For infections, at the shares reported that you gave, {outcome(rows[REPORTED_SHARE])}."
        )
    elif is_clear:
        found.append(
            f"{caveat} The gap would vanish if infections in {_name(lead.group, is_named)} were reported "
            f"{_times(lead.median)} times as often as in {_reference(lead, is_named)}. To test your own "
            "figures, set inequality.reported_share."
        )
    else:
        found.append(caveat)
    return found


def caution(doubted: Collection[str]) -> list[str]:
    if not doubted:
        return []
    return [
        f"The rate of {listed(f'“{group}”' for group in doubted)} is far from those of the other groups. The "
        "cases and the population may put different people under that label, which would also distort the "
        "excess cases. If so, call it unknown in data.groups.labels."
    ]


def details(tables: Tables, summary: Mapping[str, Any]) -> list[str]:
    if tables["gap_trends"].empty:
        return []
    ratios, is_named = _latest(tables), "group_names" in summary
    lead, found = leading_row(ratios, is_named), caution(doubted_groups(ratios))
    others: list[Any] = list(ratios[ratios["group"] != lead.group].itertuples())
    if is_named and 0 < len(others) <= 8:
        each = (
            f"{_times(row.median)} ({_times(row.lower)} to {_times(row.upper)}) for “{row.group}”"
            for row in others
        )
        found.append(f"Against {_reference(lead, is_named)}, the ratio was {listed(each)}.")
    for row in list[Any](tables["gap_trends"].itertuples()):
        if row.group == lead.group and row.measure == "crude" and len(summary["age_groups"]) > 1:
            found.append(
                f"Without allowing for age, the ratio for {_name(row.group, is_named)} was "
                f"{_times(row.median)} ({_interval(row)})."
            )
        elif row.measure == "relative_index_of_inequality":
            found.append(f"The relative index of inequality was {_times(row.median)} ({_interval(row)}).")
    found.append(
        f"For the week to {day(lead.forecast_date)}, the ratio for {_name(lead.group, is_named)} is "
        f"forecast to be {_times(lead.forecast_median)} ({_interval(lead, 'forecast_')})."
    )
    if len(summary["age_groups"]) == 1:
        found.append("The cases have no ages, so some of a gap may come from the groups’ different ages.")
    return [*found, *_absolute(tables, summary, lead), *_sensitivity(tables, summary, lead)]


def across_areas(table: pd.DataFrame, is_named: bool) -> tuple[object, list[str]]:
    """The group to show, and the sentences on it, from the table `gaps_by_area`."""
    average = table[table["measure"] == "average_area"]
    lead = leading_row(average, is_named)
    own = table[table["group"] == lead.group]
    whole: dict[str, Any] = {row.measure: row for row in own[own["region"] == "all"].itertuples()}
    overall, shrunk = whole.get("overall", lead), own[own["measure"] == "shrunk"]
    found = [
        f"Over the last four weeks, the rate in {_name(lead.group, is_named)} was "
        f"{_times(overall.median)} times that in {_reference(lead, is_named)} ({_interval(overall)})."
    ]
    if "overall" in whole:
        within, between = whole["within_areas"], whole["between_areas"]
        found.append(
            f"Within the same area it was {_times(within.median)} times ({_times(within.lower)} to "
            f"{_times(within.upper)}), and where the groups live multiplies that by {_times(between.median)}."
        )
    found.append(
        f"The ratio is clearly above one in {(shrunk['lower'] > 1).sum()} of {len(shrunk)} areas, and "
        f"clearly below one in {(shrunk['upper'] < 1).sum()}."
    )
    return lead.group, found + caution(doubted_groups(average))
