"""What is computed for each of many areas. Nothing here draws a figure or needs a folder."""

import logging
import math
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from epistrata.config import Config
from epistrata.dataset import Dataset
from epistrata.errors import InputError
from epistrata.evaluate import weekly
from epistrata.evaluate.backtest import forecast_at
from epistrata.evaluate.outlook import outlook
from epistrata.evaluate.over_areas import AreaPart, part_of
from epistrata.evaluate.trajectories import forecast_quantiles, trajectories, weeks_up_to
from epistrata.files import stacked
from epistrata.models.protocol import Model
from epistrata.models.registry import NOWCAST, REFERENCE_MODEL, get_model
from epistrata.planning.area_tables import AreaTable, Shared, among_others
from epistrata.planning.plan import STALEST_DAYS, Plan
from epistrata.scenarios.simulation import scenario_task
from epistrata.steps import fit_step
from epistrata.summarise import growth
from epistrata.summarise.doubts import cautions
from epistrata.summarise.total_growth import AreaGrowth, area_growth

log = logging.getLogger("epistrata")
Fit = Callable[[str], xr.DataTree]  # the posterior of a model, on the training window
# Faults of one area's numbers. Those of the machine, such as a full disk, fail the job instead.
AREA_FAULTS = (ArithmeticError, ValueError, LookupError)


class AreaForecast(NamedTuple):
    name: str
    cause: str | None  # why it has no estimate of growth
    tables: dict[str, pd.DataFrame]
    part: AreaPart | None = None
    growth: AreaGrowth | None = None
    converged: bool = True
    doubts: tuple[str, ...] = ()


class PastForecast(NamedTuple):
    model: str
    made_on: date
    part: AreaPart
    converged: bool
    is_stand_in: bool  # the baseline's, since the window has no cases to fit
    doubts: tuple[str, ...]


def cause_of(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    log.exception("The analysis failed.")
    return f"The analysis failed ({type(error).__name__}: {error})."


def _compact(part: AreaPart) -> AreaPart:
    return part._replace(draws=part.draws._replace(values=part.draws.values.astype(np.float32)))


def _model_for(plan: Plan, fewest_cases: int) -> tuple[Model, str | None]:
    """The headline model or, for a sparse area, one that needs no fit, and the reason."""
    cases = int(plan.window.cases.sum())
    if cases >= fewest_cases:
        return plan.headline, None
    amount = f"{cases} cases" if plan.data.scale.has_counts else "next to nothing"
    cause = f"Too sparse: {amount} in the training window, and regions.fewest_cases is {fewest_cases}."
    return get_model("trend" if cases else REFERENCE_MODEL), cause


def _forecast_area(
    name: str, data: Dataset, config: Config, fewest_cases: int, fit: Fit | None = None
) -> AreaForecast:
    """The same numbers as the area's own report has. A sparse area gets a forecast, for the total's sake."""
    plan = Plan(config, data)
    (model, cause), end, seen = _model_for(plan, fewest_cases), plan.end, data.between(data.first, plan.end)
    fitted = [] if cause else plan.models
    posteriors = {one: fit(one) if fit else fit_step.fit(data, config, one, end) for one in fitted}
    cases = model.forecast(scenario_task(model.name, posteriors, data, config, end, None))
    draws = trajectories(cases, seen, config, weekly.week_ends(seen, config, end, len(cases) // 7))
    tables = {
        "outlook": outlook(draws, data, config),
        "forecast_quantiles": stacked({model.name: forecast_quantiles(draws)}, "model").assign(
            data=data.label
        ),
    }
    found = AreaForecast(name, cause, tables, _compact(part_of(name, draws, seen)))
    if cause or not (describing := plan.describing_model):
        return found
    course = describing.course(posteriors[describing.name], data, config)
    tables |= {"growth": growth.growth_table(course, data), "fit_check": growth.fit_check(course, data)}
    weight = data.scale.factor * float(np.nan_to_num(data.real_population.sum())) / data.population.sum()
    return found._replace(
        growth=area_growth(course, weight),
        converged=all(one.attrs["converged"] for one in posteriors.values()),
        doubts=tuple(caution.brief for caution in cautions(data, config, end)),
    )


def forecast_table(table: AreaTable, config: Config, shared: Shared, fit: Fit | None = None) -> AreaForecast:
    """An area that fails has its cause, so that the others go on."""
    assert config.regions
    if not table.data:
        return AreaForecast(table.name, table.cause, {})
    try:
        return _forecast_area(
            table.name, *among_others(table, config, shared), config.regions.fewest_cases, fit
        )
    except AREA_FAULTS as error:
        return AreaForecast(table.name, cause_of(error), {})


def forecasts_made_on(
    name: str, seen: Dataset, config: Config, day: date, models: Sequence[str], weeks: int, to_submit: bool
) -> list[PastForecast]:
    """Each model's forecast from the table `seen`, up to the `weeks`-th week that ends after `day`.

    A forecast `to_submit` keeps its past weeks, which a hub may ask for, and has its cautions.
    """
    if (day - seen.last).days > STALEST_DAYS:
        raise InputError(f"The cases known on {day} end on {seen.last}.")
    has_cases = seen.window(seen.last, config.training.weeks).cases.any()
    ends, posteriors, found = weeks_up_to(seen, config, day, weeks), dict[str, xr.DataTree](), []
    doubts = tuple(one.brief for one in cautions(seen, config, seen.last)) if to_submit else ()
    for asked in (model for model in models if model != NOWCAST):
        model, posterior = get_model(asked if has_cases else REFERENCE_MODEL), None
        for one in model.fits:
            if one not in posteriors:
                posteriors[one] = fit_step.fit(seen, config, one, seen.last)
            posterior = posteriors[one]
        days = 7 * math.ceil((ends[-1] - seen.last).days / 7)
        cases = forecast_at(seen, config, model.name, seen.last, posterior, days)
        draws = trajectories(cases, seen, config, ends)
        if not to_submit:
            draws = draws._replace(ends=draws.ends[-len(ends) :], values=draws.values[-len(ends) :])
        part = _compact(part_of(name, draws, seen))
        converged = posterior is None or bool(posterior.attrs["converged"])
        found.append(PastForecast(asked, day, part, converged, model.name != asked, doubts))
    return found


class AreaBacktest(NamedTuple):
    name: str
    forecasts: list[PastForecast]
    nowcasts: pd.DataFrame  # quantiles, by `as_of`
    skipped: dict[date, str]  # the days on which it could not be forecast, with the cause


def backtest_area(
    name: str,
    data: Dataset,
    config: Config,
    days: Sequence[date],
    models: Sequence[str],
    weeks: int,
    to_submit: bool = False,
) -> AreaBacktest:
    forecasts, nowcasts, skipped = [], {}, {}
    for day in days:
        try:
            seen = data.as_of(day)
            forecasts += forecasts_made_on(name, seen, config, day, models, weeks, to_submit)
            if NOWCAST in models:
                totals, ends = weekly.nowcast_draws(seen, config)
                nowcasts[str(day)] = weekly.quantile_table(totals, seen, ends)
        except AREA_FAULTS as error:
            skipped[day] = cause_of(error)
    return AreaBacktest(name, forecasts, stacked(nowcasts, "as_of") if nowcasts else pd.DataFrame(), skipped)
