"""What is computed for each of many areas. Nothing here draws a figure or needs a folder."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.files import digest, stacked
from epistrata.evaluate import weekly
from epistrata.evaluate.backtest import forecast_at
from epistrata.evaluate.outlook import outlook
from epistrata.evaluate.over_areas import AreaPart, part_of
from epistrata.evaluate.trajectories import forecast_quantiles, trajectories, weeks_up_to
from epistrata.models.ensemble import Ensemble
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
Fitter = Callable[..., xr.DataTree]  # as `fit_step.fit`
# Errors that an area's data can cause, which fail only that area. Others, such as a full disk, fail the job.
AREA_FAULTS = (ArithmeticError, ValueError, LookupError)


class AreaForecast(NamedTuple):
    name: str
    cause: str | None  # why it is not ranked
    tables: dict[str, pd.DataFrame]
    part: AreaPart | None = None
    growth: AreaGrowth | None = None
    converged: bool = True
    doubts: tuple[str, ...] = ()  # brief cautions about the counts
    notes: tuple[str, ...] = ()  # about the model


class PastForecast(NamedTuple):
    model: str
    made_on: date
    part: AreaPart
    converged: bool
    is_stand_in: bool  # whether the baseline was used instead, since the window has no cases to fit
    doubts: tuple[str, ...]


def cause_of(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    log.exception("The analysis failed.")
    return f"The analysis failed ({type(error).__name__}: {error})."


def _as_float32(part: AreaPart) -> AreaPart:
    return part._replace(draws=part.draws._replace(values=part.draws.values.astype(np.float32)))


def _model_for(plan: Plan, fewest_cases: int) -> tuple[Model, str | None]:
    """The headline model and None or, for a sparse area, a model that needs no fit and the reason."""
    cases = int(plan.window.cases.sum())
    if cases >= fewest_cases:
        return plan.headline, None
    amount = f"{cases} cases" if plan.data.scale.has_counts else "next to nothing"
    cause = f"Too sparse: {amount} in the training window, and regions.fewest_cases is {fewest_cases}."
    return get_model("learned"), cause


def _forecast_area(
    name: str, data: Dataset, config: Config, fewest_cases: int, fit: Fit | None = None
) -> AreaForecast:
    """The same forecast as in the area's own report. A sparse area gets one too, since the total needs it."""
    plan = Plan(config, data)
    model, cause = _model_for(plan, fewest_cases)
    end, seen = plan.end, data.between(data.first, plan.end)
    fitted = [] if cause else plan.models
    posteriors = {one: fit(one) if fit else fit_step.fit(data, config, one, end) for one in fitted}
    cases = model.forecast(scenario_task(model.name, posteriors, data, config, end, None))
    draws = trajectories(cases, seen, config, weekly.week_ends(seen, config, end, len(cases) // 7))
    tables = {"outlook": outlook(draws, data, config)}
    quantiles = stacked({model.name: forecast_quantiles(draws)}, "model")
    tables["forecast_quantiles"] = quantiles.assign(data=data.label)
    result = AreaForecast(name, cause, tables, _as_float32(part_of(name, draws, seen)))
    if cause:
        return result
    result = result._replace(
        converged=all(posterior.attrs["converged"] for posterior in posteriors.values()),
        doubts=tuple(caution.brief for caution in cautions(data, config, end)),
        notes=tuple(model.notes(data, config, end)),
    )
    if not (describing := plan.describing_model):
        return result
    course = describing.course(posteriors[describing.name], data, config)
    tables |= {"growth": growth.growth_table(course, data), "fit_check": growth.fit_check(course, data)}
    weight = data.scale.factor * float(np.nan_to_num(data.real_population.sum())) / data.population.sum()
    return result._replace(growth=area_growth(course, weight))


def forecast_table(table: AreaTable, config: Config, shared: Shared, fit: Fit | None = None) -> AreaForecast:
    """One area's forecast. A failure is returned as its `cause`, so that the other areas can go on."""
    assert config.regions
    if not table.data:
        return AreaForecast(table.name, table.cause, {})
    try:
        data, local_config = among_others(table, config, shared)
        result = _forecast_area(table.name, data, local_config, config.regions.fewest_cases, fit)
        return result._replace(doubts=(*table.summary["reader_cautions"], *result.doubts))
    except AREA_FAULTS as error:
        return AreaForecast(table.name, cause_of(error), {})


class Request(NamedTuple):
    """The past forecasts to make. With `to_submit`, each also keeps its cautions and the weeks before its
    day, which a hub may ask for."""

    courses: Mapping[date, pd.Series | None]  # the forecast days, each with `course_on` that day
    models: Sequence[str]
    weeks: int  # Forecasts run to the last of this many weeks that end after their day.
    to_submit: bool = False

    def key(self) -> str:
        courses = {day: None if course is None else course.tolist() for day, course in self.courses.items()}
        return digest(courses, *self[1:])


class AreaBacktest(NamedTuple):
    name: str
    forecasts: list[PastForecast]
    nowcasts: pd.DataFrame  # quantiles, by `as_of`
    notes: list[tuple[date, str]]  # on the forecasts that were not made, or were made without a member


def _past_forecast(
    name: str, seen: Dataset, config: Config, day: date, asked: str, request: Request, fit: Fit
) -> tuple[PastForecast, list[str]]:
    """The forecast made on `day`, and a note for each member of an ensemble that could not be fitted."""
    model, fits, notes = get_model(asked), [], []
    if model.fits and not seen.latest_weeks(seen.last, config.training.weeks).cases.any():
        model = get_model(REFERENCE_MODEL)
    has_fallback = isinstance(model, Ensemble) and any(not member.fits for member in model.members(config))
    for member in model.fits_needed(config):
        try:
            fits.append(fit(member))
        except InputError as error:
            if not has_fallback:
                raise
            notes.append(f"The ensemble went without model {member}. {error}")
    ends = weeks_up_to(seen, config, day, request.weeks)
    days = 7 * math.ceil((ends[-1] - seen.last).days / 7)
    draws = trajectories(forecast_at(seen, config, model.name, seen.last, fits, days), seen, config, ends)
    doubts: tuple[str, ...] = ()
    if request.to_submit:
        doubts = tuple(caution.brief for caution in cautions(seen, config, seen.last))
    else:
        draws = draws._replace(ends=draws.ends[-len(ends) :], values=draws.values[-len(ends) :])
    part = _as_float32(part_of(name, draws, seen))
    converged = all(posterior.attrs["converged"] for posterior in fits)
    return PastForecast(asked, day, part, converged, model.name != asked, doubts), notes


def backtest_area(
    name: str, data: Dataset, config: Config, request: Request, fit: Fitter = fit_step.fit
) -> AreaBacktest:
    forecasts, nowcasts, notes = [], {}, list[tuple[date, str]]()
    for day, course in request.courses.items():
        try:
            seen = replace(data.as_of(day), other_areas=course)
            if (day - seen.last).days > STALEST_DAYS:
                raise InputError(f"The cases known on {day} end on {seen.last}.")
        except InputError as error:
            notes.append((day, f"No forecast was made. {error}"))
            continue
        fit_once = cache(partial(fit, seen, config, end=seen.last))
        for model in request.models:
            try:
                if model == NOWCAST:
                    totals, ends = weekly.nowcast_draws(seen, config)
                    nowcasts[str(day)] = weekly.quantile_table(totals, seen, ends)
                else:
                    forecast, lacking = _past_forecast(name, seen, config, day, model, request, fit_once)
                    forecasts.append(forecast)
                    notes += [(day, note) for note in lacking]
            except AREA_FAULTS as error:
                notes.append((day, f"No forecast was made by {model}. {cause_of(error)}"))
    return AreaBacktest(name, forecasts, stacked(nowcasts, "as_of") if nowcasts else pd.DataFrame(), notes)


def backtest_table(
    table: AreaTable, config: Config, shared: Shared, request: Request, fit: Fitter = fit_step.fit
) -> AreaBacktest:
    return backtest_area(table.name, *among_others(table, config, shared), request, fit)
