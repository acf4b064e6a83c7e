"""The paper's published numbers and claims (Hale, Read & Jewell, arXiv:2211.02371) beside a run's."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import pandas as pd

PUBLISHED_CRPS = {
    "A": (41.5, 122.5, 217.2),
    "B": (13.0, 41.9, 138.3),
    "C": (11.6, 35.5, 115.7),
    "D": (9.1, 25.4, 63.2),
    "unperturbed": (41.5, 97.2, 197.3),
    "depletion": (102.4, 198.0, 346.4),
    "mixing": (29.4, 61.9, 148.0),
    "behaviour": (16.9, 42.8, 156.4),
}
# A number counts as reproduced within this share of the published one.
TOLERANCE = 0.15
# The paper's outcomes: whether there is a deprivation switch, and whether the epidemic is growing.
_OUTCOMES = {
    "observed": (True, True),
    "unperturbed": (False, False),
    "depletion": (True, False),
    "mixing": (True, True),
    "mixing_assortative": (True, True),
    "mixing_disassortative": (True, True),
    "behaviour": (True, True),
    "behaviour_no_boost": (True, False),
}
_SMALLEST_MULTIPLE = 5  # the smallest depletion multiple that gives a switch in the paper

Row = tuple[str, str, object, object, bool]
Tables = Mapping[str, pd.DataFrame]


def _scores(tables: Tables) -> Iterator[Row]:
    scores = pd.concat(
        [tables["model_selection"].set_index("model"), tables["forecast_scores"].set_index("scenario")]
    )
    for name in scores.index.intersection(list(PUBLISHED_CRPS), sort=False):
        for quartile, published in zip(("q1", "q2", "q3"), PUBLISHED_CRPS[name], strict=True):
            ours = scores.loc[name, quartile]
            reproduced = abs(ours / published - 1) <= TOLERANCE
            yield "CRPS", f"{name} {quartile}", published, round(ours, 1), reproduced
    medians = scores.loc[list("ABCD"), "q2"]
    order = " > ".join(medians.sort_values(ascending=False).index)
    reproduced = all(a > b for a, b in pairwise(medians))
    yield "selection", "Order of median CRPS", "A > B > C > D", order, reproduced
    if {"mixing", "behaviour"} <= set(scores.index):
        better = scores.loc[["mixing", "behaviour"], "q2"].idxmin()
        quantity = "Lower median CRPS of mixing and behaviour"
        yield "scenarios", quantity, "behaviour", better, better == "behaviour"


def _reproduction(table: pd.DataFrame) -> Iterator[Row]:
    least = table["deprivation"].max()
    for word, row, age in (
        ("Highest", table["mean"].idxmax(), "20-29"),
        ("Lowest", table["mean"].idxmin(), "70+"),
    ):
        ours = f"{table.loc[row, 'age_group']}, group {table.loc[row, 'deprivation']}"
        yield "R", f"{word} R", f"{age}, group {least}", ours, ours == f"{age}, group {least}"
    young = table.loc[table["age_group"] == "20-29", "mean"]
    ours = f"{(young > 1).sum()} of {len(young)} (lowest {young.min():.2f})"
    reproduced = bool(len(young) and (young > 1).all())
    yield "R", "Deprivation groups of ages 20-29 with R above one", "all", ours, reproduced


def _scenarios(tables: Tables) -> Iterator[Row]:
    def words(switch: bool, growing: bool) -> str:
        return f"{'switch' if switch else 'no switch'}, {'growing' if growing else 'shrinking'}"

    for row in tables["switch"].itertuples():
        if row.scenario in _OUTCOMES:
            published, ours = words(*_OUTCOMES[row.scenario]), words(pd.notna(row.switch_date), row.growing)
            with_ratio = f"{ours} (last week's ratio {row.final_rate_ratio:.2f})"
            yield "scenarios", f"Outcome of {row.scenario}", published, with_ratio, ours == published
    sweeps = tables.get("sweeps", pd.DataFrame(columns=["scenario", "parameter"]))
    sweep = sweeps[(sweeps["scenario"] == "depletion") & (sweeps["parameter"] == "depletion.multiple")]
    if len(sweep):
        smallest = sweep.loc[sweep["switch_date"].notna(), "value"].astype(float).min()
        quantity = "Smallest depletion multiple with a switch"
        yield "scenarios", quantity, _SMALLEST_MULTIPLE, f"{smallest:g}", smallest == _SMALLEST_MULTIPLE


def _rolling(table: pd.DataFrame) -> Iterator[Row]:
    slopes = table[table["parameter"] == "rho_centred"].pivot(index="end", columns="age_group", values="mean")
    if len(slopes) > 1:
        fell = slopes.iloc[-1] < slopes.iloc[0]
        quantity = "Age groups whose ρ falls from the first refit to the last"
        yield "rolling", quantity, "all", f"{fell.sum()} of {len(fell)}", bool(fell.all())


def paper_comparison(tables: Tables) -> pd.DataFrame:
    """A row for each of the paper's numbers and claims. `tables` holds the run's tables by name."""
    rows = [
        *_scores(tables),
        *_reproduction(tables["reproduction_number"]),
        *_scenarios(tables),
        *_rolling(tables["rolling"]),
    ]
    return pd.DataFrame(rows, columns=["topic", "quantity", "paper", "ours", "reproduced"])
