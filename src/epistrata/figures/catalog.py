"""Which figures an analysis has: the one source of their names, captions and inputs. Needs no matplotlib.

The paper's figures keep its ids. The ids of the others have a letter: B for the backtest, E for
model E, F for other models' forecasts, H for the headline, N for the nowcast, G for sweeps over a grid of
settings, R for recovery and risk, W for what-if scenarios.
"""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

from epistrata.config.root import Config
from epistrata.core.units import Scale
from epistrata.figures.captions import CAPTIONS, reworded
from epistrata.models.protocol import Model
from epistrata.models.registry import DEFAULT_MODEL, PAPER_MODEL, get_model

# The ids of the smoothed and the daily forecast of each scenario that the paper draws.
_PAPER_SCENARIOS = {
    "depletion": ("fig6a", "figS6"),
    "mixing": ("fig6b", "figS7"),
    "mixing_assortative": ("figW1", "figS8"),
    "mixing_disassortative": ("figW1", "figS9"),
    "behaviour_no_boost": ("figW1", "figS10"),
    "behaviour": ("fig6c", "figS11"),
}
_MIXING_SCENARIOS = ("mixing", "mixing_assortative", "mixing_disassortative")
_PAPER_FORECASTS = {"reproduction_number": "fig3a", "next_day": "fig3b", "forecast": "fig3c"}
_SERIES = ("", "A", "S", "H", "N", "E", "F", "W", "G", "R", "B")


@dataclass(frozen=True)
class Figure:
    """One figure. Paths are relative to the results folder."""

    stem: str
    target: str  # the workflow's target that builds it
    title: str
    caption: str
    inputs: tuple[str, ...]
    scenario: str | None = None
    kind: str = ""  # the key of its caption and of its plot
    model: str | None = None  # the model shown, for kinds of figure that are not tied to one model

    @property
    def id(self) -> str:
        return self.stem.partition("_")[0]

    @property
    def files(self) -> tuple[str, str]:
        return f"figures/{self.stem}.png", f"figures/{self.stem}.pdf"


def figures(
    config: Config,
    end: date,
    rolling_ends: Sequence[date] = (),
    *,
    daily: bool = True,
    truth: bool = False,
    models: Sequence[Model] | None = None,
    nowcast: bool = False,
    groups: tuple[int, ...] | None = None,
) -> list[Figure]:
    """The figures of an analysis whose training window ends on `end`, in reading order.

    `daily` says that the paper's analysis is built, which needs daily cases, and `truth` that the parameters
    are known. `models` are those that forecast. With `groups`, the numbers of age and deprivation groups, the
    headline's figures are listed too.
    """
    if models is None:
        models = [get_model(name) for name in ([PAPER_MODEL, DEFAULT_MODEL] if daily else [DEFAULT_MODEL])]
    entries = [*_observed(), *_backtest()]
    if nowcast:
        entries.append(_figure("figN1_nowcast", "nowcast", "tables/nowcast.csv"))
    for model in models:
        entries += _forecasts(config, model, end)
    entries += _scenarios(config, end, [model for model in models if model.is_mechanistic])
    if daily:
        entries += [*_paper_fit_figures(config, end), *_rolling(rolling_ends or [end]), *_sweeps(config, end)]
    if daily and truth:
        entries.append(_figure("figR1_recovery", "fit", "tables/recovery.csv", _fit(PAPER_MODEL, end)))
    if groups:
        entries += _headline(config, models, end, *groups)
    if groups and config.models and not daily:
        entries = [figure for figure in entries if _is_wanted_without_paper(figure, config, groups[1])]
    scale, has_names = Scale(config.data.cases.unit or "count"), config.data.groups is not None
    if has_names:  # These compare the most and the least deprived.
        entries = [figure for figure in entries if figure.kind not in ("rate_ratio", "switch", "figH7")]
    reword = partial(reworded, scale=scale, has_names=has_names, has_ages=not groups or groups[0] > 1)
    entries = [replace(entry, title=reword(entry.title), caption=reword(entry.caption)) for entry in entries]
    return sorted(entries, key=_reading_order)


def _is_wanted_without_paper(figure: Figure, config: Config, deprivation_groups: int) -> bool:
    """False if a headline figure replaces this one, or it needs groups or scenarios that the run lacks."""
    if figure.kind in ("forecast", "next_day", "fig1b", "fig1c", "figS1"):
        return False
    if figure.kind == "switch":
        return deprivation_groups > 1 and len(config.scenarios) > 1
    if figure.kind in ("rate_ratio", "reproduction_number", "fig2c"):
        return deprivation_groups > 1
    return True


def _headline(
    config: Config, models: Sequence[Model], end: date, ages: int, deprivation_groups: int
) -> Iterator[Figure]:
    def about(model: Model, stem: str, table: str) -> Figure:
        fits = (_fit(name, end) for name in model.fits_needed(config))
        return _figure(stem, "forecast", f"tables/{table}.csv", *fits, model=model)

    yield about(models[-1], "figH1_outlook", "outlook")
    if ages > 1:
        yield about(models[-1], "figH2_outlook_by_age", "outlook")
    for model in [model for model in models if model.describes_window][-1:]:
        yield about(model, "figH3_fit", "fit_check")
        yield about(model, "figH4_growth", "growth")
        if ages > 1:
            yield about(model, "figH5_growth_by_age", "growth")
        if ages > 1 or deprivation_groups > 1:
            yield about(model, "figH6_infection_shares", "infection_shares")
    if deprivation_groups > 1:
        yield _figure("figH7_inequality", "forecast", "tables/inequality.csv")
        yield _figure("figH8_group_ratios", "forecast", "tables/group_ratios.csv", "tables/gap_trends.csv")


def gaps_by_area() -> Figure:
    """The one figure of a run with regions."""
    return _figure("figH9_gaps_by_area", "forecast", "tables/gaps_by_area.csv")


def _reading_order(figure: Figure) -> tuple[int, int, str]:
    series, number, panel = re.split(r"(\d+)", figure.id.removeprefix("fig"))
    return _SERIES.index(series), int(number), panel


def _figure(
    stem: str,
    target: str,
    *inputs: str,
    scenario: str | None = None,
    kind: str | None = None,
    model: Model | None = None,
) -> Figure:
    kind = kind or stem.partition("_")[0]
    title, caption = (text.format(scenario=scenario, model=model and model.title) for text in CAPTIONS[kind])
    inputs = ("data/summary.json", *inputs)
    return Figure(stem, target, title, caption, inputs, scenario, kind, model.name if model else None)


def _fit(model: str, end: date) -> str:
    return f"fits/{model}/{end}/posterior.nc"


def slug(name: str) -> str:
    """A name made safe for a file name. Names stay distinct, even if the file system ignores case."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", name.lower())[:60]
    return safe if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _observed() -> Iterator[Figure]:
    for stem in ("fig1a_incidence", "fig1b_incidence_training", "fig1c_cumulative"):
        yield _figure(stem, "data", "summaries/incidence.csv")
    yield _figure("fig2c_cases", "data", "summaries/strata.csv")
    yield _figure("figS1_monthly", "data", "summaries/monthly.csv")


def _paper_fit_figures(config: Config, end: date) -> Iterator[Figure]:
    fit = _fit(PAPER_MODEL, end)
    yield _figure("fig2a_crps", "selection", "summaries/crps_by_stratum.csv", _fit("A", end), fit)
    yield _figure("fig2b_chi", "fit", "summaries/chi.csv", fit)
    yield _figure("figA1_chi_structure", "fit", "summaries/chi_example.csv")
    for stem in ("figS2_traces_gamma1", "figS3_traces_a", "figS4_traces_psi", "figS5_traces_rho"):
        yield _figure(stem, "fit", "summaries/traces.csv", fit)
    if any(name in config.scenarios for name in _MIXING_SCENARIOS):
        yield _figure("fig5_mixing_patterns", "experiments", "summaries/mixing_patterns.csv")


def _forecasts(config: Config, model: Model, end: date) -> Iterator[Figure]:
    kinds = [  # the kind of figure, the folder of its table, and whether this model has it
        ("forecast", "summaries", True),
        ("reproduction_number", "tables", model.is_mechanistic),
        ("next_day", "summaries", model.is_mechanistic),
        ("rate_ratio", "tables", model.describes_window),
    ]
    for number, (kind, folder, applies) in enumerate(kinds, 1):
        if model.name == PAPER_MODEL:
            stem = f"{_PAPER_FORECASTS.get(kind)}_{kind}"
        elif model.figure_series == model.name:
            stem = f"fig{model.figure_series}{number}_{kind}"
        else:
            stem = f"fig{model.figure_series}{number}_{kind}{model.suffix}"
        if applies:
            fits = (_fit(name, end) for name in model.fits_needed(config))
            table = f"{folder}/{kind}{model.suffix}.csv"
            yield _figure(stem, "forecast", table, *fits, kind=kind, model=model)


def _rolling(ends: Sequence[date]) -> Iterator[Figure]:
    for stem in ("fig4_rolling_rho", "figS14_rolling_psi", "figR2_relative_risk"):
        yield _figure(stem, "rolling", "tables/rolling.csv", *(_fit(PAPER_MODEL, end) for end in ends))


def _scenarios(config: Config, end: date, models: Sequence[Model]) -> Iterator[Figure]:
    target = "experiments"
    names = [name for name in config.scenarios if name != "unperturbed"]
    effects: list[str] = []
    for model in models:
        fit, suffix, is_paper_model = _fit(model.name, end), model.suffix, model.name == PAPER_MODEL
        effects += [f"tables/scenario_effects{suffix}.csv", fit]
        switch = (f"summaries/rate_ratio{suffix}.csv", f"tables/switch{suffix}.csv", fit)
        stem = f"figW{5 if is_paper_model else 6}_switch{suffix}"
        yield _figure(stem, target, *switch, kind="switch", model=model)
        forecast = f"summaries/forecast{suffix}.csv"
        for name in names:
            smoothed, daily = _PAPER_SCENARIOS.get(name, ("figW1", "figW2"))
            if not is_paper_model:
                kinds = {f"figW3_{slug(name)}{suffix}": "smoothed"}
            else:
                kind = "smoothed_month" if name == "depletion" else "smoothed"
                kinds = {f"{smoothed}_{slug(name)}": kind, f"{daily}_{slug(name)}_daily": "daily"}
            for stem, kind in kinds.items():
                yield _figure(stem, target, forecast, fit, scenario=name, kind=kind, model=model)
    for name in names if models else ():
        yield _figure(f"figW4_{slug(name)}_effects", target, *effects, scenario=name)


def _sweeps(config: Config, end: date) -> Iterator[Figure]:
    swept = [name for name, scenario in config.scenarios.items() if scenario.swept()]
    inputs = ("tables/sweeps.csv", _fit(PAPER_MODEL, end))
    for name in swept:
        yield _figure(f"figG1_{slug(name)}_sweep", "experiments", *inputs, scenario=name)
    if len(swept) > 1:
        yield _figure("figG2_sweeps_compared", "experiments", *inputs)


def _backtest() -> Iterator[Figure]:
    for stem in ("figB1_backtest_skill", "figB2_backtest_calibration"):
        yield _figure(stem, "backtest", "tables/backtest.csv", "tables/backtest_summary.csv")
    yield _figure("figB3_backtest_wis", "backtest", "tables/backtest_wis.csv")
