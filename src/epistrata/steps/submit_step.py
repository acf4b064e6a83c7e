"""One round's forecast for another hub, from the cases up to its deadline."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from datetime import date

from epistrata.config import Config
from epistrata.core.dataset import Dataset
from epistrata.core.errors import InputError
from epistrata.core.files import write_text
from epistrata.export.hub_hindsight import heading, hindsight_notes
from epistrata.export.hub_round import Round, read_round
from epistrata.export.submission import check_unit, write_submission
from epistrata.models.registry import DEFAULT_MODEL, get_model, in_order
from epistrata.planning.area_tables import TOTAL, Shared
from epistrata.planning.outputs import SUBMISSION_NOTES
from epistrata.steps.area_analysis import AreaBacktest, Request, backtest_area
from epistrata.steps.area_results import joint_forecasts
from epistrata.steps.context import Analysis

log = logging.getLogger("epistrata")


def round_of(config: Config) -> Round:
    if not config.hub.submit:
        raise InputError("The target submit needs hub.submit, with the keys to, round, team and model.")
    asked = read_round(config.hub.submit)
    check_unit(asked, config.data.cases.unit or "count")
    return asked


def what_to_forecast(config: Config) -> tuple[date, str, int]:
    """The day of the forecast, the headline model, and the weeks ahead."""
    asked = round_of(config)
    model = (in_order(config.models or ()) or in_order([DEFAULT_MODEL]))[-1].name
    return asked.data_cutoff, model, max(math.ceil((max(asked.week_ends) - asked.data_cutoff).days / 7), 1)


def submit(
    analysis: Analysis,
    like: Dataset,
    shared: Shared,
    results: Callable[[], Iterator[AreaBacktest]],
    notes: Sequence[str] = (),
) -> None:
    """Write the submission. `like` is any area's table, and `notes` names the areas that were not read."""
    asked, warnings, is_whole = round_of(analysis.config), list(notes), not notes
    for result in results():
        prefix = f"{result.name}: " if result.name else ""
        warnings += [prefix + note for _, note in result.notes]
        is_whole &= bool(result.forecasts) or result.name in shared.own_totals
        for forecast in result.forecasts:
            warnings += [f"{prefix}{doubt}" for doubt in forecast.doubts]
            if not forecast.converged:
                warnings.append(f"{prefix}the fit did not converge.")
            if forecast.is_stand_in:
                warnings.append(f"{prefix}it has no recent cases, so the forecast is the baseline's.")
    draws = {name: weeks for _, _, name, weeks, _ in joint_forecasts(shared, analysis.config.seed, results)}
    total = draws.pop(TOTAL, None)
    if not draws:
        raise InputError(f"hub.submit: nothing could be forecast on {asked.data_cutoff}. {warnings[-1]}")
    if not analysis.config.regions or not is_whole:
        total = None
    if analysis.config.regions and not is_whole:
        warnings.append("Since areas are missing, the sum over the areas is not submitted as the total.")
    folder, model = analysis.folder / "submission", what_to_forecast(analysis.config)[1]
    has_nowcast = bool(like.reports or analysis.config.data.cases.completeness)
    warnings += write_submission(asked, draws, total, like.scale.unit, like.label, folder, model, has_nowcast)
    latest = max(weeks.last_reported for weeks in draws.values())
    trained_until = get_model(model).trained_until(analysis.config)
    warnings = [*hindsight_notes(asked, like, latest, trained_until), *warnings]
    for note in warnings:
        log.warning("Warning: %s", note)
    write_text(
        "\n".join([heading(asked, like, latest), *warnings]) + "\n", analysis.folder / SUBMISSION_NOTES
    )


def submit_forecast(analysis: Analysis) -> None:
    """Forecast and write the submission of a run without regions."""
    day, model, weeks = what_to_forecast(analysis.config)
    request = Request({day: None}, [model], weeks, to_submit=True)
    result = backtest_area("", analysis.data, analysis.config, request)
    submit(analysis, analysis.data, Shared(analysis.data.last, (), None), lambda: iter([result]))
