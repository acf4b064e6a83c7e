"""Which figures an analysis has: the one source of their names, captions and inputs. Needs no matplotlib.

The paper's figures keep its ids. Further ones have a letter of their own: B for the backtest, E for
model E, G for sweeps over a grid of settings, R for recovery and risk, W for what-if scenarios.
"""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from epistrata.config.root import Config
from epistrata.figures.captions import CAPTIONS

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
_SERIES = ("", "A", "S", "E", "W", "G", "R", "B")


@dataclass(frozen=True)
class Figure:
    """One figure. Paths are relative to the results folder."""

    stem: str
    target: str  # the workflow's target that builds it
    title: str
    caption: str
    inputs: tuple[str, ...]
    scenario: str | None = None

    @property
    def id(self) -> str:
        return self.stem.partition("_")[0]

    @property
    def files(self) -> tuple[str, str]:
        return f"figures/{self.stem}.png", f"figures/{self.stem}.pdf"


def figures(
    config: Config, end: date, rolling_ends: Sequence[date] = (), *, daily: bool = True, truth: bool = False
) -> list[Figure]:
    """The figures of an analysis whose training window ends on `end`, in reading order.

    Without `daily` cases, those of models A–D are left out. `truth` says that the parameters are known.
    """
    found = [*_observed(), *_model_e(end), *_scenarios(config, end, daily), *_backtest()]
    if daily:
        found += [*_model_d(end), *_rolling(rolling_ends or [end]), *_sweeps(config, end)]
    if daily and truth:
        found.append(_figure("figR1_recovery", "fit", "tables/recovery.csv", _fit("D", end)))
    return sorted(found, key=_reading_order)


def _reading_order(figure: Figure) -> tuple[int, int, str]:
    series, number, panel = re.split(r"(\d+)", figure.id.removeprefix("fig"))
    return _SERIES.index(series), int(number), panel


def _figure(stem: str, target: str, *inputs: str, scenario: str | None = None) -> Figure:
    title, caption = (text.format(scenario=scenario) for text in CAPTIONS[stem.partition("_")[0]])
    return Figure(stem, target, title, caption, ("data/summary.json", *inputs), scenario)


def _fit(model: str, end: date) -> str:
    return f"fits/{model}/{end}/posterior.nc"


def slug(name: str) -> str:
    """A scenario's name as part of a file name, distinct also where the file system ignores case."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", name.lower())[:60]
    return safe if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _observed() -> Iterator[Figure]:
    for stem in ("fig1a_incidence", "fig1b_incidence_training", "fig1c_cumulative"):
        yield _figure(stem, "data", "summaries/incidence.csv")
    yield _figure("fig2c_cases", "data", "summaries/strata.csv")
    yield _figure("figS1_monthly", "data", "summaries/monthly.csv")


def _model_d(end: date) -> Iterator[Figure]:
    fit = _fit("D", end)
    yield _figure("fig2a_crps", "selection", "summaries/crps_by_stratum.csv", _fit("A", end), fit)
    yield _figure("fig2b_chi", "fit", "summaries/chi.csv", fit)
    yield _figure("figA1_chi_structure", "fit", "summaries/chi_example.csv")
    for stem in ("figS2_traces_gamma1", "figS3_traces_a", "figS4_traces_psi", "figS5_traces_rho"):
        yield _figure(stem, "fit", "summaries/traces.csv", fit)
    yield _figure("fig3a_reproduction_number", "forecast", "tables/reproduction_number.csv", fit)
    yield _figure("fig3b_next_day", "forecast", "summaries/next_day.csv", fit)
    yield _figure("fig3c_forecast", "forecast", "summaries/forecast.csv", fit)


def _model_e(end: date) -> Iterator[Figure]:
    fit = _fit("E", end)
    yield _figure("figE1_forecast", "forecast", "summaries/forecast_E.csv", fit)
    yield _figure("figE2_reproduction_number", "forecast", "tables/reproduction_number_E.csv", fit)
    yield _figure("figE3_next_day", "forecast", "summaries/next_day_E.csv", fit)
    yield _figure("figE4_rate_ratio", "forecast", "tables/rate_ratio_E.csv", fit)


def _rolling(ends: Sequence[date]) -> Iterator[Figure]:
    for stem in ("fig4_rolling_rho", "figS14_rolling_psi", "figR2_relative_risk"):
        yield _figure(stem, "rolling", "tables/rolling.csv", *(_fit("D", end) for end in ends))


def _scenarios(config: Config, end: date, daily: bool) -> Iterator[Figure]:
    target = "experiments"
    forecast, forecast_e = (
        ("summaries/forecast.csv", _fit("D", end)),
        ("summaries/forecast_E.csv", _fit("E", end)),
    )
    effects: tuple[str, ...] = ("tables/scenario_effects_E.csv", _fit("E", end))
    if daily:
        effects += ("tables/scenario_effects.csv", _fit("D", end))
        yield _figure("figW5_switch", target, "summaries/rate_ratio.csv", "tables/switch.csv", _fit("D", end))
        if any(name in config.scenarios for name in _MIXING_SCENARIOS):
            yield _figure("fig5_mixing_patterns", target, "summaries/mixing_patterns.csv")
    yield _figure(
        "figW6_switch_E", target, "summaries/rate_ratio_E.csv", "tables/switch_E.csv", _fit("E", end)
    )
    for name in config.scenarios:
        if name == "unperturbed":
            continue
        stem = slug(name)
        if daily:
            smoothed, unsmoothed = _PAPER_SCENARIOS.get(name, ("figW1", "figW2"))
            yield _figure(f"{smoothed}_{stem}", target, *forecast, scenario=name)
            yield _figure(f"{unsmoothed}_{stem}_daily", target, *forecast, scenario=name)
        yield _figure(f"figW3_{stem}_E", target, *forecast_e, scenario=name)
        yield _figure(f"figW4_{stem}_effects", target, *effects, scenario=name)


def _sweeps(config: Config, end: date) -> Iterator[Figure]:
    swept = [name for name, scenario in config.scenarios.items() if scenario.swept()]
    inputs = ("tables/sweeps.csv", _fit("D", end))
    for name in swept:
        yield _figure(f"figG1_{slug(name)}_sweep", "experiments", *inputs, scenario=name)
    if len(swept) > 1:
        yield _figure("figG2_sweeps_compared", "experiments", *inputs)


def _backtest() -> Iterator[Figure]:
    for stem in ("figB1_backtest_skill", "figB2_backtest_calibration"):
        yield _figure(stem, "backtest", "tables/backtest.csv", "tables/backtest_summary.csv")
