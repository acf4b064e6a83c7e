"""The report's sections, and where each figure and table goes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epistrata.config.scenarios import BASELINE
from epistrata.figures.catalog import Figure
from epistrata.models.registry import PAPER_MODEL

SECTIONS = {
    "ages": "By age",
    "inequality": "Who bears it, and is the gap widening?",
    "trust": "How far can this be trusted?",
    "growth": "Is it growing?",
    "who": "Who drives it?",
    "cases": "The cases",
    "scenarios": "Scenarios",
    "paper": "The paper’s analysis",
}
_BY_KIND = {
    "figH1": "first",
    "figH2": "ages",
    "figH3": "trust",
    "figH4": "growth",
    "figH5": "growth",
    "figH6": "who",
    "figH7": "inequality",
    "figH8": "gap",
    "rate_ratio": "inequality",
    "reproduction_number": "who",
    "forecast": "cases",
    "next_day": "cases",
}
_BY_TARGET = {"backtest": "trust", "data": "cases", "nowcast": "cases", "experiments": "scenarios"}


def section_of(figure: Figure) -> str:
    if figure.model == PAPER_MODEL and figure.target == "forecast" and not figure.kind.startswith("figH"):
        return "paper"
    return _BY_KIND.get(figure.kind) or _BY_TARGET.get(figure.target, "paper")


def what_applies(name: str, table: pd.DataFrame, summary: Mapping[str, Any], is_papers: bool) -> pd.DataFrame:
    """The rows and columns of a table that say something about these data and this model."""
    has_ages, has_deprivation = len(summary["age_groups"]) > 1, summary["deprivation_groups"] > 1
    if name in ("group_ratios", "gap_trends") and not has_ages:
        table = table[table["measure"] != "standardised"]  # It equals the crude ratio.
    hidden = [key for key, has in (("deprivation", has_deprivation), ("age_group", has_ages)) if not has]
    if name == "rate_ratio" and not has_deprivation:
        return table.iloc[:0]
    if name == "scenario_effects" and not has_ages and not has_deprivation:
        return table.iloc[:0]  # The table of outcomes has the total.
    if name == "reproduction_number" and not is_papers:
        if not has_ages and not has_deprivation:
            return table.iloc[:0]  # The headline has it.
        hidden.append("mean_as_published")
    if name == "infection_shares":
        table, hidden = table[(table["by"] == "age_group") & has_ages], ["by"]
    if name == "switch" and not has_deprivation:
        hidden += [column for column in table if "rate_ratio" in column or "switch" in column]
    if name in ("switch", "scenario_effects") and (table["scenario"] == BASELINE).any():
        table = table[table["scenario"] != "unperturbed"]  # the forecast, not the scenarios' baseline
    if name == "backtest_summary":
        table = table[~table["by"].isin(hidden)]
    return table.drop(columns=hidden, errors="ignore").dropna(axis="columns", how="all")


_R = (
    "R of each stratum on the last training day, with its 90% interval and the probability that it is "
    "above one."
)
_SCORES = (
    "CRPS over all strata and days after training, in cases (lower is better), and the share of counts "
    "inside the 90% intervals."
)
_SWITCH = (
    "The cases gained against no change, and whether the last week has more than the first. With deprivation "
    "groups: the rate of the most over the least deprived at the start and at the end, and when it crosses "
    "one."
)
_EFFECTS = (
    "Cases gained, or averted if negative, in each stratum over the whole forecast, with 90% intervals."
)
# The tables that each model has. The file's name ends in the model's suffix.
BY_MODEL = (
    "reproduction_number",
    "forecast_weekly",
    "rate_ratio",
    "forecast_scores",
    "switch",
    "scenario_effects",
)
# Section, title and caption.
TABLES = {
    "infection_shares": (
        "who",
        "Shares of infections caused",
        "By age, in the last 14 days of training. The 90% intervals allow for error in the shares reported.",
    ),
    "reproduction_number": ("who", "Reproduction number", _R),
    "forecast_weekly": (
        "ages",
        "Weekly forecast",
        "All cases in each week, with 90% intervals and the probability of more than in the last training "
        "week.",
    ),
    "diagnostics": (
        "trust",
        "Convergence of every fit",
        "The worst R-hat and bulk effective sample size, the parameters at a bound of their prior, and how "
        "many of model E’s trajectories diverged.",
    ),
    "recovery": (
        "paper",
        "Fitted against true values",
        "Posterior means and 90% intervals beside the values behind the simulation.",
    ),
    "model_selection": (
        "paper",
        "Table 1: in-sample scores",
        "Quartiles of CRPS over all strata and training days, in cases. Lower is better.",
    ),
    "rolling": (
        "paper",
        "Rolling refits",
        "Model D’s posterior means and 98% intervals, by the last day of each window.",
    ),
    "gap_trends": (
        "inequality",
        "The latest ratios, their change and their forecast",
        "Each group’s rate over the reference group’s, with 90% intervals. The change is the latest "
        "ratio over that of the earlier date.",
    ),
    "absolute_gaps": (
        "inequality",
        "Absolute gaps",
        "Over the last four weeks, allowing for any age groups, with 90% intervals. Rates are per 100,000 a "
        "week, unless the data are shares or levels.",
    ),
    "gap_sensitivity": (
        "inequality",
        "The ratios under other assumptions",
        "The lowest and the highest that each latest ratio could be, and the ends of its 90% interval. A gap "
        "survives if that interval stays on the same side of one.",
    ),
    "group_ratios": (
        "inequality",
        "Ratios by week",
        "Each group’s rate over the reference group’s: estimated from one or two weeks, with 90% "
        "intervals, and as observed in the one week.",
    ),
    "rate_ratio": (
        "inequality",
        "Rate ratio by age",
        "The fitted rate of the most over the least deprived, with 90% intervals.",
    ),
    "forecast_scores": ("scenarios", "Scores of the scenarios", _SCORES),
    "switch": ("scenarios", "Outcomes of the scenarios", _SWITCH),
    "scenario_effects": ("scenarios", "Effects by stratum", _EFFECTS),
    "sweeps": (
        "scenarios",
        "Sweeps",
        "Score and switch for each setting. Settings are chosen and scored on the same period, so a good "
        "score is not evidence of cause.",
    ),
    "paper_comparison": (
        "paper",
        "Against the paper",
        "Published numbers and claims beside this run’s. A number within 15% counts as reproduced.",
    ),
    "backtest_summary": (
        "trust",
        "Backtest summary",
        "Mean scores of forecasts that saw no later data. Relative CRPS is against the baseline.",
    ),
    "backtest_wis": (
        "trust",
        "Weekly totals against other forecasts",
        "The weighted interval score (WIS) of weekly totals by age, and its ratio to a reference’s on the "
        "same tasks, with a 90% interval. Below one is better.",
    ),
    "backtest": ("trust", "Backtest by origin", "Mean scores for each origin and week ahead."),
}
