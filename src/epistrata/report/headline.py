"""The report's opening sentences: growth, the last week, the forecast, and why they may seem to disagree."""

import math
from typing import Any

import pandas as pd

from epistrata.core.units import COUNTS, Scale
from epistrata.models.protocol import Model
from epistrata.report.section_text import Tables, chance, day, listed

_VERY_PROBABLE, _PROBABLE = 0.9, 0.7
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


def last_seen(growth: pd.DataFrame) -> pd.Timestamp:
    """The last day that is not provisional: most of its infections already show in the cases."""
    return pd.Timestamp(growth.loc[growth["provisional"], "date"].min()) - pd.Timedelta(days=1)


def unseen_turn(seen: pd.Timestamp) -> str:
    return f"The cases show infections only up to about {day(seen)}, so a later turn would not show yet."


def _rounded(value: float, scale: Scale) -> str:
    return scale.number(float(f"{value:.3g}") if value >= 100 else value)


def _range(row: Any, scale: Scale) -> str:
    median, lower, upper = (_rounded(value, scale) for value in (row.median, row.lower, row.upper))
    unit = " per 100,000" if scale.unit == "per_100k" else ""
    return f"about {median}{unit} (90% interval {lower} to {upper})"


def _growth(table: pd.DataFrame) -> list[str]:
    latest = table[table["date"] == table["date"].max()]
    *ages, overall = list[Any](latest.itertuples())
    sign, pace = _sign(overall.prob_growing), ""
    if sign > 0 and overall.doubling_days < _SLOWEST_QUOTED:
        pace = f", doubling about every {overall.doubling_days:.0f} days"
    elif sign < 0 and overall.halving_days < _SLOWEST_QUOTED:
        pace = f", halving about every {overall.halving_days:.0f} days"
    sentences = [
        unseen_turn(last_seen(table)),
        f"Going by those, on {day(overall.date)} the epidemic was {direction(overall.prob_growing)}{pace}: "
        f"R was about {overall.r:.2f} (90% interval {overall.r_lower:.2f} to {overall.r_upper:.2f}), and the "
        f"probability of growth {chance(overall.prob_growing)}.",
    ]
    if len(ages) > 1:
        growing = [row.age_group for row in ages if row.prob_growing >= _PROBABLE]
        if len(growing) == len(ages):
            fastest = max(ages, key=lambda row: row.growth_rate).age_group
            sentences.append(f"Growth is likely in every age group, and fastest at ages {fastest}.")
        elif growing:
            sentences.append(f"Growth is likely at ages {listed(growing)}.")
        elif all(row.prob_growing <= 1 - _PROBABLE for row in ages):
            sentences.append("A fall is likely in every age group.")
        else:
            sentences.append("Growth is not clear in any age group.")
    return sentences


def _cases_against_growth(past: pd.DataFrame, growth: pd.DataFrame, scale: Scale) -> list[str]:
    """Why the last week's cases moved against the estimated direction, if they did."""
    sign = _sign(growth["prob_growing"].iloc[-1])
    if len(past) < 2 or sign * (past["median"].iloc[-1] - past["median"].iloc[-2]) >= 0:
        return []
    previous = scale.number(past["median"].iloc[-2])
    moved = f"That is {'down' if sign > 0 else 'up'} from {previous} the week before"
    if past["doubtful"].tail(2).any():
        return [f"{moved}, but a count in these weeks is in doubt, and has little weight in R."]
    seen, today = last_seen(growth), pd.Timestamp(growth["date"].iloc[-1])
    turn = pd.Timestamp(growth.loc[sign * growth["growth_rate"] <= 0, "date"].max())
    if pd.isna(turn) or today - turn > _RECENT_TURN:
        return [f"{moved}, which the model takes for noise in a longer {'rise' if sign > 0 else 'fall'}."]
    return [
        f"{moved}, but cases lag infections by about {(today - seen).days} days, and the model estimates "
        f"that infections {'began to rise' if sign > 0 else 'peaked'} around {day(turn)}"
        f"{', which the cases cannot confirm yet' if turn >= seen else ''}."
    ]


def _forecast_against_growth(ahead: Any, past: pd.DataFrame, growth: pd.DataFrame, scale: Scale) -> list[str]:
    """Why the forecast goes against the estimated direction, or stops far short of its pace, if it does."""
    sign, trusted = _sign(growth["prob_growing"].iloc[-1]), past[~past["doubtful"]]
    if not sign or trusted.empty:
        return []
    days = (pd.Timestamp(ahead.date) - pd.Timestamp(trusted["date"].iloc[-1])).days
    extrapolated = trusted["median"].iloc[-1] * math.exp(days * growth["growth_rate"].iloc[-1])
    offset = 1 if scale.is_count else 1e-9
    falls_short = sign * math.log((extrapolated + offset) / (ahead.median + offset)) > math.log(_FAR_APART)
    if not falls_short and sign * (ahead.prob_higher - 0.5) >= 0:
        return []
    return [
        f"At the present rate that week would have about {_rounded(extrapolated, scale)}, but the forecast "
        f"does not hold R where it is: it expects the {'rise' if sign > 0 else 'fall'} to slow or turn."
    ]


def headline(tables: Tables, model: Model) -> list[str]:
    sentences = _growth(tables["growth"]) if "growth" in tables else []
    growth = tables["growth"].query("age_group == 'all'") if "growth" in tables else None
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
        if past["doubtful"].iloc[-1]:
            rise += f" on the week to {day(past.loc[~past['doubtful'], 'date'].iloc[-1])}"
    forecast = _range(ahead, scale)
    sentences.append(f"For the week to {day(ahead.date)}, {model.title} forecasts {forecast}{rise}.")
    return sentences if growth is None else sentences + _forecast_against_growth(ahead, past, growth, scale)
