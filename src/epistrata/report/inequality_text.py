"""The sentences on inequality. They use the data's own labels, and name no cause."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epistrata.core.units import scale_in
from epistrata.report.section_text import Tables, about, chance, day, listed
from epistrata.summarise.gap_sensitivity import REPORTED_SHARE, UNKNOWN_ODDS
from epistrata.summarise.inequality import NOT_COMPARABLE

_CLEAR = 0.95  # the probability at which a 90% interval excludes no change
_CATCH_ALL = r"\b(others?|another|multi\w*|mixed|two or more)\b"
_EXTREME = 2  # A catch-all group's rate is doubted if it is clearly beyond this factor from the median.


def _name(group: object, is_named: bool) -> str:
    return f"the “{group}” group" if is_named else "the most deprived group"


def _reference(row: Any, is_named: bool) -> str:
    return f"the “{row.reference}” group" if is_named else "the least deprived"


def _times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 10 else about(ratio)


def _interval(row: Any, prefix: str = "") -> str:
    lower, upper = getattr(row, prefix + "lower"), getattr(row, prefix + "upper")
    return f"90% interval {_times(lower)} to {_times(upper)}"


def doubted_groups(ratios: pd.DataFrame) -> list[str]:
    """Catch-all groups with an extreme rate. Case records and a census often define these differently."""
    median = np.median([1, *ratios["median"]])  # The reference group's ratio is 1.
    is_extreme = (ratios["lower"] > _EXTREME * median) | (ratios["upper"] < median / _EXTREME)
    extreme = ratios.loc[is_extreme, "group"]
    return [group for group in extreme if re.search(_CATCH_ALL, str(group).casefold())]


def leading_row(ratios: pd.DataFrame, is_named: bool) -> Any:
    """The row to lead with: the most deprived group's or, of named groups, that of the one most clearly above
    the reference. If none is clearly above and some are clearly below, the one most clearly below."""
    if is_named:
        if "suppressed" in ratios and not ratios["suppressed"].all():
            ratios = ratios[~ratios["suppressed"]]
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


def _change(row: Any, is_named: bool) -> str:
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
    name, reference = _name(row.group, is_named), _reference(row, is_named)
    if row.prob_widening > 0.5:
        return (
            f"The gap has widened {since}: {name} is now further {'above' if row.median > 1 else 'below'} "
            f"{reference} (probability {chance(row.prob_widening)})."
        )
    return (
        f"The gap has narrowed {since}: the ratio has {'fallen' if row.earlier_median > 1 else 'risen'} "
        f"toward one (probability {chance(1 - row.prob_widening)})."
    )


def _not_compared(ratios: pd.DataFrame, summary: Mapping[str, Any]) -> list[str]:
    """Why some groups have no ratio, or none for the latest weeks."""
    is_named = "group_names" in summary
    sentences = []
    compared = {str(group) for group in (*ratios["group"], *ratios["reference"])}
    if absent := [f"“{group}”" for group in summary.get("group_names", ()) if group not in compared]:
        sentences.append(f"There is no ratio for {listed(absent)}, for which no cases are reported.")
    for row in list[Any]((ratios if is_named else ratios.head(1)).itertuples()):
        name = _name(row.group, is_named)
        if row.suppressed:
            sentences.append(
                f"No ratio is given for {name}, since too many of its counts, or of those of "
                f"{_reference(row, is_named)}, are suppressed."
            )
        elif pd.Timestamp(row.date) < pd.Timestamp(summary["training_last"]):
            sentences.append(
                f"After {day(row.date)}, no cases are reported for {name} or none for "
                f"{_reference(row, is_named)}, so there is no later ratio."
            )
    return sentences


def opening(tables: Tables, summary: Mapping[str, Any]) -> list[str]:
    """The section's first sentences: the latest rate ratio, whether it has changed, and who is left out."""
    if tables["gap_trends"].empty:
        return [NOT_COMPARABLE]
    is_named, scale = "group_names" in summary, scale_in(summary)
    row, left_out = leading_row(_latest(tables), is_named), _not_compared(_latest(tables), summary)
    if row.suppressed:
        return left_out
    rate = f"the {scale.noun}" if scale.is_mean else "the rate of reported cases"
    ages = ", allowing for age" if len(summary["age_groups"]) > 1 else ""
    unclear = ", so no difference is clear" if row.lower <= 1 <= row.upper else ""
    return [
        f"In {_period(row, row.date)}, {rate} in {_name(row.group, is_named)} was {_times(row.median)} "
        f"times that in {_reference(row, is_named)}{ages} ({_interval(row)}){unclear}.",
        _change(row, is_named),
        *left_out,
    ]


def _absolute(tables: Tables, summary: Mapping[str, Any], lead: Any) -> list[str]:
    table, is_named, scale = tables["absolute_gaps"], "group_names" in summary, scale_in(summary)
    relevant = table[table["group"].isin(["all", lead.group])]
    rows: dict[str, Any] = {row.measure: row for row in relevant.itertuples()}
    if "rate_difference" not in rows:
        return []
    unit = f"in the {scale.noun}" if scale.is_mean else "cases per 100,000 a week"

    def amount(row: Any) -> str:
        return f"{about(row.median)} {unit} (90% interval {about(row.lower)} to {about(row.upper)})"

    sentences = [
        f"Since {day(table['first'].iloc[0])}, {_name(lead.group, is_named)}’s rate minus the reference "
        f"group’s was {amount(rows['rate_difference'])}."
    ]
    if slope := rows.get("slope_index_of_inequality"):
        value = amount(slope)
        sentences.append(f"The slope index of inequality, which uses all deprivation groups, was {value}.")
    if (excess := rows.get("excess_cases")) and excess.lower > 0:
        best = f"“{excess.against}”" if is_named else "least deprived"
        by_age = " at each age" if len(summary["age_groups"]) > 1 else ""
        sentences.append(
            f"At the {best} group’s rates{by_age}, about "
            f"{about(excess.median)} of those weeks’ cases ({about(excess.lower)} to "
            f"{about(excess.upper)}) would not have occurred: {rows['excess_share'].median:.0%} of all."
        )
    return sentences


def _verdict(row: Any, lead: Any, is_named: bool) -> str:
    """What an assumption, a row of `gap_sensitivity`, does to the gap."""
    was_clear, was_above = not lead.lower <= 1 <= lead.upper, lead.median > 1
    if not row.lower <= 1 <= row.upper:
        side = f"{_name(lead.group, is_named)} would have the {'higher' if row.lower > 1 else 'lower'} rate"
        if not was_clear:
            return f", so {side}"
        return ", so the gap remains" if row.survives else f", so the gap reverses: {side}"
    if not was_clear:
        return ""
    if row.lowest < 1 if was_above else row.highest > 1:
        return ", so the gap could vanish or reverse"
    return ", so the gap may not be real"


def _sensitivity(tables: Tables, summary: Mapping[str, Any], lead: Any) -> list[str]:
    table, is_named = tables["gap_sensitivity"], "group_names" in summary
    rows: dict[str, Any] = {row.assumption: row for row in table[table["group"] == lead.group].itertuples()}
    is_clear = not lead.lower <= 1 <= lead.upper
    twice_as_often, all_in_one_group = list(UNKNOWN_ODDS)[:2]
    sentences = []

    def outcome(row: Any) -> str:
        ends = dict.fromkeys((_times(row.lowest), _times(row.highest)))
        return f"the ratio would be {' to '.join(ends)}{_verdict(row, lead, is_named)}"

    if twice_as_often in rows:
        sentences.append(
            f"In the last four weeks, {summary['recent_unknown_share']:.0%} of the cases had no known "
            f"group, and they are taken to be like the others. If either group’s cases were twice as "
            f"likely as the rest to lack one, {outcome(rows[twice_as_often])}. If all of them were in one of "
            f"the two groups, {outcome(rows[all_in_one_group])}."
        )
    caveat = "Reported cases are not infections, and a group that is tested less looks spared."
    if REPORTED_SHARE in rows:
        adjusted = outcome(rows[REPORTED_SHARE])
        sentences.append(f"{caveat} For infections, at the shares reported that you gave, {adjusted}.")
    elif is_clear:
        sentences.append(
            f"{caveat} The gap would vanish if infections in {_name(lead.group, is_named)} were reported "
            f"{_times(lead.median)} times as often as in {_reference(lead, is_named)}. To test your own "
            "figures, set inequality.reported_share."
        )
    else:
        sentences.append(caveat)
    return sentences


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
    lead = leading_row(ratios, is_named)
    if lead.suppressed:
        return []
    ratios = ratios[~ratios["suppressed"]]
    sentences = caution(doubted_groups(ratios))
    others: list[Any] = list(ratios[ratios["group"] != lead.group].itertuples())
    if is_named and 0 < len(others) <= 8:
        each = (
            f"{_times(row.median)} ({_times(row.lower)} to {_times(row.upper)}) for “{row.group}”"
            for row in others
        )
        sentences.append(f"Against {_reference(lead, is_named)}, the ratio was {listed(each)}.")
    for row in list[Any](tables["gap_trends"].itertuples()):
        if row.group == lead.group and row.measure == "crude" and len(summary["age_groups"]) > 1:
            sentences.append(
                f"Without allowing for age, the ratio for {_name(row.group, is_named)} was "
                f"{_times(row.median)} ({_interval(row)})."
            )
        elif row.measure == "relative_index_of_inequality" and not row.suppressed:
            sentences.append(f"The relative index of inequality was {_times(row.median)} ({_interval(row)}).")
    sentences.append(
        f"For the week to {day(lead.forecast_date)}, the ratio for {_name(lead.group, is_named)} is "
        f"forecast to be {_times(lead.forecast_median)} ({_interval(lead, 'forecast_')})."
    )
    if len(summary["age_groups"]) == 1:
        sentences.append("The cases have no ages, so some of a gap may come from the groups’ different ages.")
    return [*sentences, *_absolute(tables, summary, lead), *_sensitivity(tables, summary, lead)]


def across_areas(table: pd.DataFrame, is_named: bool) -> tuple[object, list[str]]:
    """The group to show, and the sentences on it, from the table `gaps_by_area`."""
    average = table[table["measure"] == "average_area"]
    lead = leading_row(average, is_named)
    rows = table[table["group"] == lead.group]
    pooled: dict[str, Any] = {row.measure: row for row in rows[rows["region"] == "all"].itertuples()}
    overall, shrunk = pooled.get("overall", lead), rows[rows["measure"] == "shrunk"]
    sentences = [
        f"Over the last four weeks, the rate in {_name(lead.group, is_named)} was "
        f"{_times(overall.median)} times that in {_reference(lead, is_named)} ({_interval(overall)})."
    ]
    if "overall" in pooled:
        within, between = pooled["within_areas"], pooled["between_areas"]
        sentences.append(
            f"Within the same area it was {_times(within.median)} times ({_times(within.lower)} to "
            f"{_times(within.upper)}), and where the groups live multiplies that by {_times(between.median)}."
        )
    sentences.append(
        f"The ratio is clearly above one in {(shrunk['lower'] > 1).sum()} of {len(shrunk)} areas, and "
        f"clearly below one in {(shrunk['upper'] < 1).sum()}."
    )
    return lead.group, sentences + caution(doubted_groups(average))
