"""The report's opening sentences: growth, the last week, the forecast, and why they may seem to disagree."""

import math
from typing import Any

import pandas as pd

from epistrata.core.units import COUNTS, WHOLE, Scale
from epistrata.models.protocol import Model
from epistrata.report.section_text import Tables, chance, day, listed
from epistrata.summarise.growth import latest_week

_VERY_PROBABLE, _PROBABLE = 0.9, 0.7
_GAINING = 0.8  # the least probability of growing faster than the total at which a group stands out
_SLOWEST_QUOTED = 90  # days to double or halve
_FAR_APART = 2  # Explain a forecast that is more than this factor short of the extrapolated rise or fall.
_RECENT_TURN = pd.Timedelta(days=21)


def _sign(probability: float) -> int:
    """1 if growth is at least probable, −1 if a fall is, and otherwise 0."""
    return int(probability >= _PROBABLE) - int(probability <= 1 - _PROBABLE)


def direction(probability: float) -> str:
    """Words for the direction of the epidemic, given the probability of growth."""
    if not _sign(probability):
        return "neither clearly growing nor shrinking"
    word = "growing" if probability > 0.5 else "shrinking"
    return word if probability >= _VERY_PROBABLE or probability <= 1 - _VERY_PROBABLE else f"probably {word}"


def unseen_turn(seen: pd.Timestamp) -> str:
    return f"The cases show infections only up to about {day(seen)}, so a later turn would not show yet."


def _rounded(value: float, scale: Scale) -> str:
    return scale.number(float(f"{value:.3g}") if value >= 100 else value)


def _range(row: Any, scale: Scale) -> str:
    median, lower, upper = (_rounded(value, scale) for value in (row.median, row.lower, row.upper))
    unit = " per 100,000" if scale.unit == "per_100k" else ""
    return f"about {median}{unit} (90% interval {lower} to {upper})"


def _pace(week: Any) -> str:
    """The doubling or halving time in a row of a growth table, if its direction is probable."""
    sign = _sign(week.week_prob_growing)
    if sign * week.week_growth_rate * _SLOWEST_QUOTED <= math.log(2):
        return ""
    days = math.log(2) / abs(week.week_growth_rate)
    return f", {'doubling' if sign > 0 else 'halving'} about every {days:.0f} days"


def growing(week: pd.DataFrame) -> pd.DataFrame:
    """The rows, one for each group in one week, of the groups in which the headline calls growth likely.

    Among several flat groups, one often seems probably growing by chance. So unless all are probably growing,
    a group must either be very probably so, or also seem to be gaining on the rest.
    """
    is_probable = week["week_prob_growing"] >= _PROBABLE
    if is_probable.all():
        return week
    is_gaining = week["week_prob_faster"] >= _GAINING
    return week[(week["week_prob_growing"] >= _VERY_PROBABLE) | (is_probable & is_gaining)]


def _fastest(week: pd.DataFrame) -> pd.Series:
    return week.iloc[int(week["week_growth_rate"].argmax())]


def gaining(week: pd.DataFrame) -> pd.DataFrame:
    """The row of the fastest group, if none is called growing but this one is clearly gaining on the rest."""
    fastest = week.nlargest(1, "week_growth_rate")
    return fastest[(fastest["week_prob_faster"] >= _VERY_PROBABLE) & growing(week).empty]


def _by_age(growth: pd.DataFrame) -> list[str]:
    ages = latest_week(growth).iloc[:-1]
    if len(ages) < 2:
        return []
    if (named := growing(ages)).empty:
        opening = "Growth is not clear in any age group"
        if (ages["week_prob_growing"] <= 1 - _PROBABLE).all():
            opening = "A fall is likely in every age group"
        if (ahead := gaining(ages)).empty:
            return [f"{opening}."]
        return [f"{opening}, but ages {ahead['age_group'].item()} have a rising share of the infections."]
    where = "in every age group" if len(named) == len(ages) else f"at ages {listed(named['age_group'])}"
    if len(named) > 1:
        where += f", and fastest at ages {_fastest(named)['age_group']}"
    return [f"Growth is likely {where}{_pace(_fastest(named))}."]


def _by_group(growth: pd.DataFrame) -> list[str]:
    """Names the deprivation or named groups that are growing, if only some are."""
    groups, column = latest_week(growth), growth.columns[1]
    named = growing(groups)
    if len(named) in (0, len(groups)):
        return []
    kind = "deprivation group" if column == "deprivation" else "group"
    if len(named) == 1:
        return [f"Growth is likely in {kind} {named[column].iloc[0]}{_pace(named.iloc[0])}."]
    return [f"Growth is likely in {kind}s {listed(named[column].astype(str))}."]


def _growth(growth: pd.DataFrame) -> list[str]:
    week = list[Any](latest_week(growth).itertuples())[-1]
    return [
        f"In the week to {day(week.date)} the epidemic was {direction(week.week_prob_growing)}{_pace(week)}: "
        f"R was about {week.week_r:.2f} (90% interval {week.week_r_lower:.2f} to {week.week_r_upper:.2f}), "
        f"and the probability of growth {chance(week.week_prob_growing)}.",
        *_by_age(growth),
    ]


def _cases_against_growth(past: pd.DataFrame, growth: pd.DataFrame, scale: Scale) -> list[str]:
    """Why the last week's cases moved against the estimated direction, if they did."""
    week = latest_week(growth).iloc[-1]
    sign = _sign(week["week_prob_growing"])
    if len(past) < 2 or sign * (past["median"].iloc[-1] - past["median"].iloc[-2]) >= 0:
        return []
    previous = scale.number(past["median"].iloc[-2])
    moved = f"That is {'down' if sign > 0 else 'up'} from {previous} the week before"
    if past["doubtful"].tail(2).any():
        return [f"{moved}, but a count in these weeks is in doubt, and has little weight in R."]
    seen, today = pd.Timestamp(week["date"]), pd.Timestamp(growth["date"].iloc[-1])
    turn = pd.Timestamp(growth.loc[sign * growth["growth_rate"] <= 0, "date"].max())
    if pd.isna(turn) or today - turn > _RECENT_TURN:
        return [f"{moved}, which the model takes for noise in a longer {'rise' if sign > 0 else 'fall'}."]
    if turn >= seen:
        return [f"{moved}, which may be the start of a turn that the cases cannot confirm yet."]
    return [
        f"{moved}, but cases lag infections by about {(today - seen).days} days, and the model estimates "
        f"that infections {'began to rise' if sign > 0 else 'peaked'} around {day(turn)}."
    ]


def _forecast_against_growth(ahead: Any, past: pd.DataFrame, growth: pd.DataFrame, scale: Scale) -> list[str]:
    """Why the forecast goes against the estimated direction, or stops far short of its pace, if it does."""
    week = latest_week(growth).iloc[-1]
    sign, trusted = _sign(week["week_prob_growing"]), past[~past["doubtful"]]
    if not sign or trusted.empty:
        return []
    days = (pd.Timestamp(ahead.date) - pd.Timestamp(trusted["date"].iloc[-1])).days
    extrapolated = trusted["median"].iloc[-1] * math.exp(days * week["week_growth_rate"])
    offset = 1 if scale.is_count else 1e-9
    falls_short = sign * math.log((extrapolated + offset) / (ahead.median + offset)) > math.log(_FAR_APART)
    if not falls_short and sign * (ahead.prob_higher - 0.5) >= 0:
        return []
    change = f"the {'rise' if sign > 0 else 'fall'} to slow or turn"
    if extrapolated > WHOLE.get(scale.unit, math.inf):
        return [f"Growth at the latest rate cannot last until then, and the forecast expects {change}."]
    return [
        f"At the latest rate that week would have about {_rounded(extrapolated, scale)}, but the forecast "
        f"does not hold R where it is: it expects {change}."
    ]


def headline(tables: Tables, model: Model) -> list[str]:
    sentences, growth = [], None
    if "growth" in tables:
        growth = tables["growth"].query("age_group == 'all'")
        sentences += _growth(tables["growth"])
        if len(tables.get("growth_by_group", ())):
            sentences += _by_group(tables["growth_by_group"])
        sentences.append(unseen_turn(latest_week(growth)["date"].iloc[-1]))
    weeks = tables["outlook"].query("age_group == 'all'")
    scale = Scale(weeks["unit"].iloc[0]) if "unit" in weeks else COUNTS
    measure = {"count": "", "per_100k": "a rate of ", "measure": "a level of "}.get(scale.unit, "a share of ")
    past = weeks[~weeks["is_forecast"]].dropna(subset="reported")
    for last in list[Any](past.itertuples())[-1:]:
        late = f" so far, and should reach {_range(last, scale)}" if last.upper > last.lower else ""
        sentences.append(f"The week to {day(last.date)} had {measure}{scale.amount(last.reported)}{late}.")
    if growth is not None:
        sentences += _cases_against_growth(past, growth, scale)
    ahead = list[Any](weeks[weeks["is_forecast"]].itertuples())[:4][-1]
    rise = ""
    if pd.notna(ahead.prob_higher):
        rise = f", with a probability of {chance(ahead.prob_higher)} that this is a rise"
        if past.empty:  # Monthly totals have no reported weeks.
            rise += " on the last month’s weekly mean"
        elif past["doubtful"].iloc[-1]:
            rise += f" on the week to {day(past.loc[~past['doubtful'], 'date'].iloc[-1])}"
    forecast = _range(ahead, scale)
    sentences.append(f"For the week to {day(ahead.date)}, {model.title} forecasts {forecast}{rise}.")
    return sentences if growth is None else sentences + _forecast_against_growth(ahead, past, growth, scale)
