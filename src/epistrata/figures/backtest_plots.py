"""Skill and calibration out of sample, by horizon, origin, age and deprivation."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from epistrata.figures import panels, style
from epistrata.figures.fits import convergence_warnings
from epistrata.figures.page import Page
from epistrata.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, SKY, VERMILION
from epistrata.models.registry import MODELS, NOWCAST

_GROUPINGS = ("horizon_weeks", "origin", "age_group", "deprivation", "group")
_COLOURS = (GREY, PINK, ORANGE, SKY, VERMILION, BLUE, GREEN, "#7b3294", INK)
_MARKERS = "svPD^o*<X"


def _model_style(model: str) -> dict[str, Any]:
    """Colour and marker, chosen by the model's place in the registry so that every run has the same."""
    at = list(MODELS).index(model)
    return {"color": _COLOURS[at % len(_COLOURS)], "marker": _MARKERS[at % len(_MARKERS)], "markersize": 2.8}


def _annotated_summary(sheet: Page) -> pd.DataFrame:
    """Add the convergence warnings, a note of the origins and the legend. Return the summary table."""
    scores, table = sheet.tables["backtest"], sheet.tables["backtest_summary"]
    failed = scores.loc[~scores["converged"], ["model", "origin"]].drop_duplicates()
    sheet.warnings += convergence_warnings([(model, origin) for model, origin in failed.to_numpy()])
    origins = scores["origin"]
    span = " to ".join(map(style.day, sorted({origins.min(), origins.max()})))
    count = origins.nunique()
    sheet.notes.append(f"{count} origins, {span}." if count > 1 else f"Origin: {span}.")
    for model in table["model"].unique():
        sheet.key_line(MODELS[model].heading, **_model_style(model))
    return table


def _panel(ax: Axes, table: pd.DataFrame, by: str, column: str, inches: float, labelled: bool = True) -> None:
    part = table[table["by"] == by]
    labels = list(part["group"].unique())
    x = pd.to_datetime(part["group"]) if by == "origin" else part["group"].map(labels.index)
    for model, rows in part.groupby("model", sort=False):
        panels.line(ax, x[rows.index], rows[column], linewidth=0.9, **_model_style(str(model)))
    if by == "origin":
        style.date_axis(ax, x, max(int(inches / 0.5), 3), margin=0.04)
    else:
        style.label_axis(ax.xaxis, labels, inches)
        ax.set_xlim(-0.4, len(labels) - 0.6)
    title = style.group_title(by, len(labels))
    names = {"horizon_weeks": "Weeks ahead", "origin": "Origin", "age_group": "Age group"}
    if labelled:
        ax.set_xlabel(names.get(by, title if inches > 2.5 else title.replace(" (", "\n(")))
    else:
        ax.tick_params(labelbottom=False)


def _groupings(table: pd.DataFrame) -> list[str]:
    """The groupings to plot: horizon, origin, and any other that has more than one group."""
    sizes = table.groupby("by")["group"].nunique()
    return [by for by in _GROUPINGS if by in ("horizon_weeks", "origin") or sizes.get(by, 0) > 1]


def skill(sheet: Page) -> None:
    if sheet.tables["backtest"].empty:
        sheet.say("No forecast was scored.")
        return
    table = _annotated_summary(sheet)
    relative = table["relative_crps"].notna().any()
    groupings = _groupings(table)
    for ax, by in zip(sheet.small_multiples(len(groupings), 2, 2.1), groupings, strict=True):
        _panel(ax, table, by, "relative_crps" if relative else "mean_crps", 2.9)
        if relative:
            panels.ratio_axis(ax, panels.ratio_limits(table.loc[table["by"] == by, "relative_crps"]))
            ax.set_ylabel("CRPS over baseline's (log scale)")
        else:
            label = "Mean CRPS, in cases" if sheet.scale.is_count else f"Mean CRPS of the {sheet.scale.noun}"
            ax.set(ylim=(0, None), ylabel=label)
            style.number_axis(ax.yaxis)
    sheet.notes.append("Lower is better.")


def calibration(sheet: Page) -> None:
    if sheet.tables["backtest"].empty:
        sheet.say("No forecast was scored.")
        return
    table = _annotated_summary(sheet)
    table = table.assign(within_50=100 * table["coverage_50"], within_90=100 * table["coverage_90"])
    measures = {
        "within_50": ("Inside 50% interval, %", 50, (-3, 103)),
        "within_90": ("Inside 90% interval, %", 90, (-3, 103)),
        "bias": ("Bias", 0, (-1.06, 1.06)),
    }
    groupings = _groupings(table)
    widths = [{"horizon_weeks": 0.9, "origin": 2.2}.get(by, 1.45) for by in groupings]  # inches, at least
    axes = iter(sheet.panels(3, len(groupings), 4.6, sharey="row", width_ratios=widths))
    for column, (label, ideal, limits) in measures.items():
        for by, inches in zip(groupings, widths, strict=True):
            ax = next(axes)
            _panel(ax, table, by, column, inches, labelled=column == "bias")
            panels.reference_line(ax, ideal)
            if by == _GROUPINGS[0]:
                ax.set(ylabel=label, ylim=limits)
                style.number_axis(ax.yaxis)
    sheet.key_line("Calibrated", color=GREY, linewidth=0.6)
    sheet.notes.append("Bias runs from −1, always too low, to 1, always too high.")


def against_peers(sheet: Page) -> None:
    """Weighted interval scores relative to the first reference that shares tasks with another model."""
    table = sheet.tables["backtest_wis"]
    if table.empty:
        sheet.say("No forecast was scored.")
        return
    others = table[table["model"] != table["reference"]]
    if others.empty:
        sheet.say("There is no second forecast to compare with.")
        return
    reference = others["reference"].iloc[0]
    rows = others[others["reference"] == reference].sort_values("relative_wis", ascending=False)
    axes = sheet.panels(1, 2, 0.8 + 0.25 * len(rows), sharey=True)
    colours = [BLUE if name in (*MODELS, NOWCAST) else GREY for name in rows["model"]]
    titles = ("Of counts", "Of log counts") if sheet.scale.is_count else ("Of values", "Of log values")
    xlabel = f"WIS over that of {style.short(reference, 26)}"
    for ax, suffix, title in zip(axes, ("", "_log"), titles, strict=True):
        ratio, lower, upper = (rows[name + suffix] for name in ("relative_wis", "lower", "upper"))
        ax.hlines(range(len(rows)), lower, upper, colors=colours)
        ax.scatter(ratio, range(len(rows)), c=colours, s=14, zorder=3)
        ax.axvline(1, color=INK, linewidth=0.6)
        ax.set(title=title, xscale="log", xlim=panels.ratio_limits(ratio, lower, upper), xlabel=xlabel)
        style.log_axis(ax.xaxis)
    axes[0].set_yticks(range(len(rows)), [style.short(name, 26) for name in rows["model"]])
    axes[0].set_ylim(-0.6, len(rows) - 0.4)
    sheet.key_line("epistrata", color=BLUE, marker="o")
    if GREY in colours:
        sheet.key_line("Other forecasters", color=GREY, marker="o")
    intervals = "with 90% intervals" if rows["lower"].notna().any() else "too few for an interval"
    sheet.notes.append(f"Up to {rows['dates'].max()} forecast dates, {intervals}. Lower is better.")
    if "in_sample" in rows and rows["in_sample"].any():
        sheet.notes.append("The learned model was trained on these dates, so its scores are in sample.")
