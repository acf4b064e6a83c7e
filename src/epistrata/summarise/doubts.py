"""Cautions about the counts that an answer rests on."""

from datetime import date

import numpy as np

from epistrata.config import Config
from epistrata.core.cautions import Caution, name_dates
from epistrata.core.dataset import Dataset
from epistrata.models.common.seasons import weekly_totals
from epistrata.models.doubtful.screening import Doubt, Screened, screen
from epistrata.models.mean_field.background import (
    background,
    fitted_window,
    implied_attack_rate,
    natural_history,
    with_possible_share,
)
from epistrata.models.registry import DEFAULT_MODEL, NOWCAST, get_model

_KEY = "data.cases.doubtful"


def _if_incomplete(doubt: Doubt, data: Dataset, config: Config) -> str:
    days = (data.last - doubt.first).days + 1 + config.data.cases.drop_last_days
    remedy = f"If reports are still coming in, set data.cases.drop_last_days to {days}"
    if data.reports is not None or config.data.cases.completeness:
        return f"{remedy}."
    return (
        f"{remedy} or, better, give data.cases.columns.report_date or data.cases.completeness. Earlier weeks "
        "may be incomplete too, and these counts alone cannot tell that from a real fall."
    )


def _treatment(doubt: Doubt, config: Config) -> str:
    if doubt.is_left_out:
        done = "The models leave them out."
    elif doubt.chance is None and doubt.kind == "year end":
        done = "They show no clear dip, so they stand, though model E gives them less weight."
    elif doubt.chance is None:
        done = "The models give them less weight, since the change may be real."
    else:
        done = "The forecast allows for both readings, in proportion to their chances."
    return f"{done} But models A–D take them as they stand." if config.wants_paper else done


def _in_unit(count: float, data: Dataset, days: int) -> float:
    return data.scale.convert(count, data.population.sum(), days)


def _sizes(doubt: Doubt, data: Dataset, counts: str) -> str:
    scale, days = data.scale, (doubt.last - doubt.first).days + 1
    reported, expected = (_in_unit(count, data, days) for count in (doubt.reported, doubt.expected))
    if doubt.kind == "empty":
        together = "on average" if scale.is_share else "in all"
        return f"{scale.amount(reported)} {together}, far below the {counts} beside them"
    if not _is_likely(doubt):
        return scale.amount(reported)
    return f"{scale.amount(reported)}, where the other {counts} suggest about {scale.number(expected)}"


def _is_likely(doubt: Doubt) -> bool:
    if doubt.chance is None:
        return doubt.kind != "year end"
    return doubt.chance >= 0.5


def _last_week(reading: Screened, config: Config) -> str | None:
    """Such as "about 700 cases, 5% down on the week before"."""
    totals = weekly_totals(reading, config).counts.sum(axis=1)[-2:]
    if np.isnan(totals[-1]):
        return None
    amount = f"about {reading.data.scale.amount(_in_unit(totals[-1], reading.data, 7))}"
    if len(totals) < 2 or not totals[0] >= 1:
        return amount
    change = round(100 * (totals[1] / totals[0] - 1))
    direction = f"{abs(change):,}% {'up' if change > 0 else 'down'} on" if change else "level with"
    return f"{amount}, {direction} the week before"


def _both_readings(doubt: Doubt, screened: Screened, config: Config) -> list[str]:
    """What the last week is if the counts are right, what it is if they are not, and the chance of that."""
    if doubt.chance is None:
        return []
    percent = 5 * round(20 * doubt.chance)
    chance = {0: "under 5%", 100: "over 95%"}.get(percent, f"about {percent}%")
    if_wrong = {
        "incomplete": "they are incomplete",
        "high": "they are too high",
        "year end": "the holidays or late reports have moved them",
    }.get(doubt.kind, "they are too low")
    as_they_stand, corrected = (_last_week(reading, config) for _, reading in screened.readings())
    if not as_they_stand:
        return [f"The chance that {if_wrong} is {chance}."]
    return [
        f"If they are right, the last week has {as_they_stand}.",
        f"If {if_wrong}, which has a chance of {chance}, it has {corrected}.",
    ]


def _caution(doubt: Doubt, screened: Screened, data: Dataset, config: Config) -> Caution:
    dates = name_dates(doubt.first, doubt.last)
    entry = dates if doubt.first == doubt.last else f"{{first: {doubt.first}, last: {doubt.last}}}"
    counts = "counts" if data.scale.is_count else "values"
    sizes, look = _sizes(doubt, data, counts), "look" if _is_likely(doubt) else "may be"
    advice = [*_both_readings(doubt, screened, config), _treatment(doubt, config)]
    holidays = "span the public holidays of Christmas and New Year"
    if doubt.kind == "unpublished":
        brief = f"Nothing seems to have been published for {dates}, so the {counts} show no cases."
    elif doubt.kind == "year end":
        brief = f"The {counts} for {dates} {holidays}: {sizes}."
        advice.insert(0, "The table has too few earlier years to learn their effect.")
        if _is_likely(doubt) and doubt.reported < doubt.expected / 2 and doubt.last == data.last:
            advice.append(f"They look incomplete. {_if_incomplete(doubt, data, config)}")
    elif doubt.kind == "high":
        brief = f"The {counts} for {dates} {look} too high: {sizes}."
        keys = f"{_KEY}.drop" if data.reports is not None else f"{_KEY}.spread or {_KEY}.drop"
        advice.append(f"If they hold a backlog, add {entry} to {keys}.")
    elif doubt.kind == "incomplete" or doubt.last == data.last:
        brief = f"The {counts} for {dates} {look} incomplete: {sizes}."
        if doubt.falls_into_dropped:
            advice.insert(0, "They fall into days that were dropped, so the fall may be late reports too.")
        advice.append(_if_incomplete(doubt, data, config))
    else:
        verdict = "unreported" if doubt.kind == "empty" else "too low"
        brief = f"The {counts} for {dates} {look} {verdict}: {sizes}."
        advice.append(f"If reports are missing, add {entry} to {_KEY}.drop.")
    if doubt.spans_year_end and doubt.kind != "year end":
        advice.insert(
            0, f"The latest {counts} {holidays}, whose effect the table has too few years to learn."
        )
    advice.append(f"If you know that they are right, add {entry} to {_KEY}.accept.")
    return Caution(doubt.first, doubt.last, brief, " ".join(advice))


def _impossible_share(data: Dataset, config: Config) -> list[Caution]:
    """A caution if the cases are too many for the share of infections reported that model E would assume."""
    if not config.wants_paper and not any(
        get_model(name).fits_needed(config) for name in config.models or [DEFAULT_MODEL] if name != NOWCAST
    ):
        return []
    if len(data.dates) < 7 * config.training.weeks:
        return []
    window, assumed = fitted_window(data, config, data.last), natural_history(data, config)
    used = with_possible_share(window, assumed).reported_share
    if (used == assumed.reported_share).all() or background(data, config, data.last).seasonal:
        return []
    attack_rate = implied_attack_rate(window, assumed)
    share = f"{attack_rate:.0%}" if attack_rate <= 1 else "more than all"
    whom = "people" if len(data.age_groups) == 1 else "people in one age group"
    return [
        Caution(
            window.first,
            window.last,
            f"At the assumed share reported, the cases of {name_dates(window.first, window.last)} would mean "
            f"that {share} of the susceptible {whom} were infected.",
            f"So model E assumes that about {used.mean():.1%} of infections are reported, in place of "
            f"{assumed.reported_share.mean():.1%}. Check the population, and set disease.reported_share. "
            "If the numbers do not count people, set data.cases.unit.",
        )
    ]


def cautions(data: Dataset, config: Config, end: date) -> list[Caution]:
    """Cautions for the training window to `end`: the nowcast's, then doubtful counts, latest first."""
    seen = data.between(data.first, end)
    screened = screen(seen, config)
    doubtful = [_caution(doubt, screened, seen, config) for doubt in screened.doubts]
    return [*screened.nowcast.cautions, *doubtful, *_impossible_share(seen, config)]
