"""The page that opens with the total over many areas, and ranks them by growth."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epistrata.config.base import FORMULA_START
from epistrata.core.units import Scale
from epistrata.models.registry import get_model
from epistrata.report.build import template
from epistrata.report.fit_text import misfit
from epistrata.report.headline import direction, headline, unseen_turn
from epistrata.report.pictures import small_picture, wide_picture
from epistrata.report.section_text import LABELS, Tables, day, listed
from epistrata.summarise.growth import latest_week
from epistrata.summarise.total_growth import MOST_DAYS_BEHIND

Row = dict[str, Any]
_GROWTH = ("r", "r_lower", "r_upper", "growth_rate", "prob_growing")
_WEEK = tuple(f"week_{name}" for name in _GROWTH)
_COLUMNS = ["region", "cases", *_GROWTH, "converged", "date", "report", "cause", "caution", "prob_higher"]
_COLUMNS += ["week_ending", *_WEEK, "out_of_date"]
_MOST_NAMED, _WEEKS_AHEAD = 5, 4


def area_row(name: str, cause: str | None, summary: Mapping[str, Any], tables: Tables) -> Row:
    area: Row = {"region": name, "cause": cause, "report": None}
    if summary:
        area |= {"cases": summary["training_cases"], "label": summary["label"]}
        area["last"] = pd.Timestamp(summary["training_last"])
    if cause:
        return area
    weeks = tables["outlook"].query("age_group == 'all'")
    ahead = weeks[weeks["is_forecast"]].head(_WEEKS_AHEAD).iloc[-1]
    area |= {"picture": small_picture(weeks), "prob_higher": ahead["prob_higher"], "ahead": ahead["median"]}
    if "growth" not in tables:
        return area | {"date": area["last"], "misfit": None}
    last_day, week = tables["growth"].iloc[-1], latest_week(tables["growth"]).iloc[-1]
    return area | {
        **last_day[["date", *_GROWTH]].to_dict(),
        **week[list(_WEEK)].to_dict(),
        "misfit": misfit(tables),
        "week_ending": week["date"],
        "direction": direction(week["week_prob_growing"]),
    }


def _common_notes(areas: Sequence[Row]) -> list[str]:
    """The notes on the model that every fitted area has, and that are therefore shown only once."""
    notes = [area["notes"] for area in areas if not area["cause"]]
    return [note for note in notes[0] if all(note in area_notes for area_notes in notes)] if notes else []


def _caution(area: Row, latest: Any, common: Sequence[str]) -> str:
    sentences = [*area["doubts"], *(note for note in area["notes"] if note not in common)]
    if not area["converged"]:
        sentences.append("The fit did not converge.")
    if area["misfit"]:
        sentences.append("The fit misses some cases.")
    if area["last"] != latest:
        sentences.append(f"Its cases end on {day(area['last'])}.")
    return " ".join(sentences)


def ranked(areas: Sequence[Row]) -> list[Row]:
    """The fastest growth first or, without model E, the likeliest rise.

    Areas that are out of date follow, unranked, and those that failed are last.
    """
    latest = max((area["last"] for area in areas if "last" in area), default=None)
    common = _common_notes(areas)
    for area in areas:
        if not area["cause"]:
            area["caution"] = _caution(area, latest, common)
            area["out_of_date"] = (latest - area["last"]).days > MOST_DAYS_BEHIND

    def place(area: Row) -> tuple[int, float, str]:
        if area["cause"]:
            return 2, 0, area["region"]
        if area["out_of_date"]:
            return 1, 0, area["region"]
        growth = area.get("week_growth_rate", np.nan_to_num(area["prob_higher"]))
        return 0, -growth, area["region"]

    return sorted(areas, key=place)


def _current(areas: Sequence[Row]) -> list[Row]:
    return [area for area in areas if not area["cause"] and not area["out_of_date"]]


def _out_of_date(areas: Sequence[Row]) -> list[Row]:
    return [area for area in areas if area.get("out_of_date")]


def regions_table(areas: Sequence[Row]) -> pd.DataFrame:
    return pd.DataFrame(areas).reindex(columns=_COLUMNS).astype({"cases": "Int64"})


def safe_for_spreadsheets(table: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    for column in table.columns.intersection(["region", "cause", "note"]):
        formulas = [text for text in table[column].unique() if str(text).startswith(FORMULA_START)]
        table = table.assign(**{column: table[column].replace({text: f"'{text}" for text in formulas})})
    return table


def _first_few(names: Iterable[str]) -> str:
    names = list(names)
    more = [f"{len(names) - _MOST_NAMED:,} more"] if len(names) > _MOST_NAMED else []
    return listed(names[:_MOST_NAMED] + more)


def _total_sentences(total: Row | None) -> list[str]:
    if not total:
        return ["There is no total over the areas, since there are no populations to weight them by."]
    sentences = ["All areas together:", *headline(total["tables"], get_model(total["model"]))]
    if total["left_out"]:
        names = (name or "the rows without an area" for name in total["left_out"])
        sentences.append(f"This total lacks {_first_few(names)}.")
    if total["own_totals"]:
        sentences.append(f"The table’s own total, {listed(total['own_totals'])}, is not added to it.")
    return sentences


def _growth_sentences(fitted: Sequence[Row], has_total: bool) -> list[str]:
    growing = [area["region"] for area in fitted if area["direction"] == "growing"]
    shrinking = sum(area["direction"] == "shrinking" for area in fitted)
    days = {area["week_ending"] for area in fitted}
    when = (
        f"In the week to {day(max(days))}"
        if len(days) == 1
        else "In the latest week that each area’s cases show,"
    )
    sentences = [
        f"{when} the epidemic was growing in {len(growing)} of "
        f"{len(fitted)} areas and shrinking in {shrinking}, each with a probability of at least 90%."
    ]
    if growing:
        sentences.append(f"Growth was fastest in {listed(growing[:_MOST_NAMED])}.")
    if not has_total:
        sentences.append(unseen_turn(max(days)))
    return sentences


def _forecast_sentences(fitted: Sequence[Row]) -> list[str]:
    rising = [area["region"] for area in fitted if direction(area["prob_higher"]) == "growing"]
    falling = sum(direction(area["prob_higher"]) == "shrinking" for area in fitted)
    sentences = [
        f"The forecast is of a rise in {len(rising)} of {len(fitted)} areas and of a fall in {falling}, each "
        "with a probability of at least 90%."
    ]
    if rising:
        sentences.append(f"A rise is likeliest in {listed(rising[:_MOST_NAMED])}.")
    return sentences


def _area_sentences(areas: Sequence[Row], has_total: bool) -> list[str]:
    fitted = [area for area in areas if not area["cause"]]
    sentences = []
    if current := _current(areas):
        sentences += (
            _growth_sentences(current, has_total) if "r" in current[0] else _forecast_sentences(current)
        )
    if old := _out_of_date(areas):
        names = _first_few(f"{area['region']} (to {day(area['last'])})" for area in old)
        nor_total = ", and the total’s R leaves them out" if has_total and "r" in old[0] else ""
        sentences.append(
            f"The cases of {names} end too early to tell what is happening now, so they are not ranked or "
            f"counted{nor_total}."
        )
    if doubted := [area["region"] for area in fitted if area["doubts"]]:
        sentences.append(f"Some reports are in doubt in {_first_few(doubted)}: see the cautions.")
    if len(fitted) < len(areas):
        sentences.append(f"Another {len(areas) - len(fitted)} could not be analysed.")
    return sentences + _common_notes(areas)


def summary_of(areas: Sequence[Row], total: Row | None) -> list[str]:
    label = [] if areas[0]["label"] == "observed" else [f"The cases are {areas[0]['label']}."]
    return [*label, *_total_sentences(total), *_area_sentences(areas, bool(total))]


def render_overview(
    name: str, areas: Sequence[Row], total: Row | None, scale: Scale, gaps: Row | None = None
) -> str:
    return template("overview.html.jinja").render(
        name=name,
        label=LABELS.get(areas[0]["label"]),
        of_total=_total_sentences(total),
        picture=total and wide_picture(total["tables"]["outlook"].query("age_group == 'all'")),
        of_areas=_area_sentences(areas, bool(total)),
        scale=scale,
        gaps=gaps,
        has_growth="r" in areas[0],
        fitted=_current(areas),
        out_of_date=_out_of_date(areas),
        failed=[area for area in areas if area["cause"]],
    )
