"""The sentences on the fit, and on who drives the epidemic."""

from typing import Any

import pandas as pd

from epistrata.config import Config
from epistrata.config.disease import reported_share_ratio
from epistrata.models.mcmc.diagnostics import divergences_matter
from epistrata.report.section_text import Tables, day, listed

# A 90% interval should miss one week in ten, and fewer in the weeks that it was fitted to.
_TOO_MANY_MISSES = 0.25


def _fit_check(tables: Tables) -> pd.DataFrame:
    """The table fit_check. If there is only one age group, its rows repeat the total's and are dropped."""
    table = tables["fit_check"]
    return table if table["age_group"].nunique() > 2 else table.query("age_group == 'all'")


def misfit(tables: Tables) -> str | None:
    """A warning if the 90% intervals often miss an age group's cases, or miss both of the last two totals."""
    if "fit_check" not in tables:
        return None
    table = _fit_check(tables)
    table = table.assign(missed=~table["reported"].between(table["lower"], table["upper"]))
    misses = table.groupby("age_group", sort=False)["missed"].agg(["mean", "sum"])
    groups = misses.index[(misses["mean"] > _TOO_MANY_MISSES) & (misses["sum"] >= 3)]
    if len(groups):
        where = "in the total" if "all" in groups else f"at ages {listed(groups)}"
        return (
            f"The model does not follow the cases {where}: over a quarter of the weeks lie outside its 90% "
            "intervals. Look for a change in testing or reporting, and treat its estimates with caution."
        )
    if table.query("age_group == 'all'")["missed"].tail(2).all():
        return "The model misses the cases of the last two weeks. If they are incomplete, give report dates."
    return None


def divergences(tables: Tables) -> list[str]:
    """A warning for each fit with enough divergent trajectories to matter."""
    counted = tables["diagnostics"].dropna(subset="trajectories")
    return [
        f"In the fit of model {row.model} to {day(row.end)}, {row.divergences:,.0f} of the sampler’s "
        f"{row.trajectories:,.0f} trajectories diverged. It may have missed part of the posterior, so the "
        "intervals may be too narrow."
        for row in list[Any](counted.itertuples())
        if divergences_matter(row.divergences, row.trajectories)
    ]


def fit(tables: Tables) -> list[str]:
    if "fit_check" not in tables:
        return []
    table = _fit_check(tables)
    held = table["reported"].between(table["lower"], table["upper"])
    is_total = table["age_group"] == "all"
    by_age = f", and {held[~is_total].sum()} of the {(~is_total).sum()} by age" if not is_total.all() else ""
    return [
        f"The fit’s 90% intervals hold {held[is_total].sum()} of the {is_total.sum()} weekly totals that it "
        f"was fitted to{by_age}."
    ]


def drivers(tables: Tables, config: Config) -> list[str]:
    if "infection_shares" not in tables:
        return []
    ages = tables["infection_shares"].query("by == 'age_group'")
    if len(ages) <= 1:
        return []
    top = ages.loc[(ages["median"] / ages["share_of_people"]).idxmax()]
    assumed = "If an infection is as likely to be reported at every age"
    if config.disease and isinstance(config.disease.reported_share, dict):
        assumed = "If each age’s infections are reported as disease.reported_share says"
    return [
        f"{assumed}, then people aged {top['group']} caused the most infections per person in the last 14 "
        f"days: {top['median']:.0%} of all, from {top['share_of_people']:.0%} of the people. The cases "
        f"cannot test that assumption. Allowing for a {reported_share_ratio(config.disease):g}-fold error in "
        f"it between ages, the 90% interval is {top['lower']:.0%} to {top['upper']:.0%}."
    ]
