"""The page that ranks many areas by growth."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epistrata.config.base import FORMULA_START
from epistrata.files import read_table
from epistrata.report.build import template
from epistrata.report.findings_in_words import misfit
from epistrata.report.headline import direction, last_seen, unseen_turn
from epistrata.report.sentences import LABELS, day, listed

Row = dict[str, Any]
_GROWTH = ("r", "r_lower", "r_upper", "growth_rate", "prob_growing")
_COLUMNS = ["region", "cases", *_GROWTH, "converged", "date", "report", "cause", "caution"]
_NAMED, _WEEKS_AHEAD = 5, 4
_WIDTH, _HEIGHT = 200, 80  # of a small picture


def _picture(outlook: pd.DataFrame) -> Row:
    """SVG coordinates of the weekly cases and their forecast."""
    past = int((~outlook["is_forecast"]).sum())
    weeks = outlook.iloc[: past + _WEEKS_AHEAD]
    middle = max(weeks["upper_50"].max(), 1)
    top, step = max(middle, min(weeks["upper"].max(), 2 * middle)), _WIDTH / len(weeks)
    x = step * (np.arange(len(weeks)) + 0.5)
    median, lower, upper = (
        _HEIGHT * (1 - weeks[name].to_numpy() / top) for name in ("median", "lower", "upper")
    )
    ahead = [at for at in range(max(past - 1, 0), len(weeks)) if not np.isnan(median[at])]

    def points(values: Any, order: Sequence[int]) -> str:
        return " ".join(f"{x[at]:.1f},{values[at]:.1f}" for at in order)

    return {
        "bars": " ".join(
            f"M{x[at]:.1f},{_HEIGHT}V{median[at]:.1f}" for at in range(past) if not np.isnan(median[at])
        ),
        "bar_width": round(0.8 * step, 1),
        "line": points(median, ahead),
        "band": f"{points(lower, ahead)} {points(upper, ahead[::-1])}",
        "latest": weeks["median"].iloc[:past].dropna().tail(1).sum(),
    }


def _caution(area: Row, latest: Any) -> str:
    found = list(area["doubts"])
    if not area["converged"]:
        found.append("The fit did not converge.")
    if area["misfit"]:
        found.append("The fit misses some cases.")
    if area["date"] != latest:
        found.append(f"Its cases end on {day(area['date'])}.")
    return " ".join(found)


def read_areas(results: Path, statuses: Iterable[Path]) -> list[Row]:
    """The fastest growth first, and the areas without an estimate last."""
    areas = []
    for status in statuses:
        area, folder = json.loads(status.read_text("utf-8")), status.parent
        if (folder / "data/summary.json").exists():
            summary = json.loads((folder / "data/summary.json").read_text("utf-8"))
            area |= {"cases": summary["training_cases"], "label": summary["label"]}
            area["doubts"] = [caution["brief"] for caution in summary.get("cautions", [])]
        if not area["cause"]:
            tables = {
                name: read_table(folder / f"tables/{name}.csv")
                for name in ("growth", "outlook", "diagnostics", "fit_check")
            }
            area |= tables["growth"].iloc[-1][["date", *_GROWTH]].to_dict()
            area |= {
                "converged": bool(tables["diagnostics"]["converged"].all()),
                "misfit": misfit(tables),
                "seen": last_seen(tables["growth"]),
                "direction": direction(area["prob_growing"]),
                "report": (folder / "report.html").relative_to(results).as_posix(),
                "picture": _picture(tables["outlook"].query("age_group == 'all'")),
            }
        areas.append(area)
    fitted = [area for area in areas if not area["cause"]]
    latest = max((area["date"] for area in fitted), default=None)
    for area in fitted:
        area["caution"] = _caution(area, latest)
    return sorted(areas, key=lambda area: (-area.get("growth_rate", -np.inf), area["region"]))


def regions_table(areas: Sequence[Row]) -> pd.DataFrame:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    table = pd.DataFrame(areas).reindex(columns=_COLUMNS).astype({"cases": "Int64"})
    for column in ("region", "cause"):
        table[column] = [
            f"'{text}" if str(text).startswith(FORMULA_START) else text for text in table[column]
        ]
    return table


def summary_of(areas: Sequence[Row]) -> list[str]:
    fitted = [area for area in areas if not area["cause"]]
    growing = [area["region"] for area in fitted if area["direction"] == "growing"]
    shrinking = sum(area["direction"] == "shrinking" for area in fitted)
    found = [
        unseen_turn(max(area["seen"] for area in fitted)),
        f"Going by those, on {day(max(area['date'] for area in fitted))} the epidemic was growing in "
        f"{len(growing)} of {len(fitted)} areas and shrinking in {shrinking}, each with a probability of at "
        f"least 90%.",
    ]
    if fitted[0]["label"] != "observed":
        found.insert(0, f"The cases are {fitted[0]['label']}.")
    if growing:
        found.append(f"Growth was fastest in {listed(growing[:_NAMED])}.")
    if doubted := [area["region"] for area in fitted if area["doubts"]]:
        more = [f"{len(doubted) - _NAMED} more"] * (len(doubted) > _NAMED)
        found.append(f"Some counts are in doubt in {listed([*doubted[:_NAMED], *more])}: see the cautions.")
    if len(fitted) < len(areas):
        found.append(f"Another {len(areas) - len(fitted)} could not be analysed.")
    return found


def render_overview(name: str, areas: Sequence[Row]) -> str:
    fitted = [area for area in areas if not area["cause"]]
    return template("overview.html.jinja").render(
        name=name,
        label=LABELS.get(fitted[0]["label"]),
        headline=summary_of(areas),
        fitted=fitted,
        failed=[area for area in areas if area["cause"]],
        size=(_WIDTH, _HEIGHT),
    )
