"""Cautions about the counts that an answer rests on."""

from datetime import date

from epistrata.config import Config
from epistrata.core.cautions import Caution, name_dates
from epistrata.core.dataset import Dataset
from epistrata.models.doubtful.screening import Doubt, screen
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
    return f"{remedy} or, better, give data.cases.columns.report_date or data.cases.completeness."


def _treatment(doubt: Doubt, config: Config) -> str:
    done = "leave them out" if doubt.is_left_out else "give them less weight, since the change may be real"
    exception = " But models A–D take them as they stand." if config.wants_paper else ""
    return f"The models {done}.{exception}"


def _sizes(doubt: Doubt, data: Dataset, counts: str) -> str:
    scale, days = data.scale, (doubt.last - doubt.first).days + 1
    reported, expected = (
        scale.convert(count, data.population.sum(), days) for count in (doubt.reported, doubt.expected)
    )
    if doubt.kind == "empty":
        together = "on average" if scale.is_share else "in all"
        return f"{scale.amount(reported)} {together}, far below the {counts} beside them"
    return f"{scale.amount(reported)}, where the other {counts} suggest about {scale.number(expected)}"


def _caution(doubt: Doubt, data: Dataset, config: Config) -> Caution:
    dates = name_dates(doubt.first, doubt.last)
    entry = dates if doubt.first == doubt.last else f"{{first: {doubt.first}, last: {doubt.last}}}"
    counts = "counts" if data.scale.is_count else "values"
    sizes = _sizes(doubt, data, counts)
    treatment, accept = _treatment(doubt, config), f"If they are right, add {entry} to {_KEY}.accept."
    if doubt.kind == "unpublished":
        brief = f"Nothing seems to have been published for {dates}, so the {counts} show no cases."
        advice = f"{treatment} {accept}"
    elif doubt.kind == "year end":
        brief = f"The {counts} for {dates} span the public holidays of Christmas and New Year: {sizes}."
        advice = (
            f"The table has too few earlier years to learn their effect, so these {counts} get little weight."
        )
        if doubt.reported < doubt.expected / 2 and doubt.last == data.last:
            advice += f" They look incomplete. {_if_incomplete(doubt, data, config)}"
    elif doubt.kind == "high":
        brief = f"The {counts} for {dates} look too high: {sizes}."
        keys = f"{_KEY}.drop" if data.reports is not None else f"{_KEY}.spread or {_KEY}.drop"
        advice = f"{treatment} If they hold a backlog, add {entry} to {keys}. {accept}"
    elif doubt.kind == "incomplete" or doubt.last == data.last:
        brief = f"The {counts} for {dates} look incomplete: {sizes}."
        advice = f"{treatment} {_if_incomplete(doubt, data, config)} {accept}"
    else:
        verdict = "unreported" if doubt.kind == "empty" else "too low"
        brief = f"The {counts} for {dates} look {verdict}: {sizes}."
        advice = f"{treatment} If reports are missing, add {entry} to {_KEY}.drop. {accept}"
    return Caution(doubt.first, doubt.last, brief, advice)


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
    whom = "people" if len(data.age_groups) == 1 else "people in one age group"
    return [
        Caution(
            window.first,
            window.last,
            f"At the assumed share reported, the cases of {name_dates(window.first, window.last)} would mean "
            f"that {implied_attack_rate(window, assumed):.0%} of the susceptible {whom} were infected.",
            f"So model E assumes that about {used.mean():.1%} of infections are reported, in place of "
            f"{assumed.reported_share.mean():.1%}. Check the population, and set disease.reported_share.",
        )
    ]


def cautions(data: Dataset, config: Config, end: date) -> list[Caution]:
    """Cautions for the training window to `end`: the nowcast's, then doubtful counts, latest first."""
    seen = data.between(data.first, end)
    screened = screen(seen, config)
    doubtful = [_caution(doubt, seen, config) for doubt in screened.doubts]
    return [*screened.nowcast.cautions, *doubtful, *_impossible_share(seen, config)]
