"""Model D's parameters over the rolling refits."""

import pandas as pd
from matplotlib.axes import Axes

from epistrata.figures import panels, style
from epistrata.figures.page import WIDTH, Page

# The axis label of each parameter, and the symbol of the parameter whose prior's bounds apply to it.
_PARAMETERS = {
    "rho_centred": ("ρ − ½", "ρ"),
    "psi_centred": ("ψ − mean ψ", "ψ"),
    "relative_risk": ("Risk per person, most over least deprived", "ρ"),
}


def _rows(sheet: Page, parameter: str) -> pd.DataFrame:
    table = sheet.tables["rolling"]
    rows = table[table["parameter"] == parameter]
    fits = {pd.Timestamp(fit.end): fit for fit in sheet.fits}
    symbol = _PARAMETERS[parameter][1]
    return rows.assign(
        at_bound=[(symbol, age) in fits[end].at_bound for end, age in rows[["end", "age_group"]].to_numpy()],
        converged=[fits[end].converged for end in rows["end"]],
    )


def _panel(ax: Axes, sheet: Page, table: pd.DataFrame, across: int) -> None:
    """Plot the estimates against each window's last day, or against age if there is only one window."""
    ages, over_time = list(table["age_group"].unique()), table["end"].nunique() > 1
    for at, (_, rows, colour) in enumerate(panels.groups(table, "age_group", "age_group")):
        rows = rows.assign(x=rows["end"] if over_time else at)
        colour = colour if over_time else style.BLUE
        panels.line(ax, rows["x"], rows["mean"], color=colour, marker="")
        ax.vlines(rows["x"].to_numpy(), rows["lower"], rows["upper"], color=colour, linewidth=0.9)
        for (at_bound, converged), points in rows.groupby(["at_bound", "converged"]):
            look = {"marker": "^" if at_bound else "o", "mfc": colour if converged else "white"}
            size = 4.5 if at_bound else 3.2
            panels.line(ax, points["x"], points["mean"], color=colour, ls="", ms=size, zorder=3, **look)
    if not over_time:
        style.label_axis(ax.xaxis, ages, WIDTH / across - 0.8)
        ax.set(xlabel="Age group", xlim=(-0.5, len(ages) - 0.5))
        return
    ax.axvline(sheet.end, color=style.GREY, linestyle="--", linewidth=0.8, zorder=0.5)  # type: ignore[arg-type]
    style.date_axis(ax, table["end"].unique(), min(12 // across, table["end"].nunique() + 1), margin=0.03)
    ax.set_xlabel("Last day of the window")
    panels.group_legend(ax, "age_group", ages, across)


def parameters(sheet: Page, names: tuple[str, ...]) -> None:
    if "rho_centred" in names and sheet.deprivation_groups == 1:
        sheet.say("With one deprivation group, there is no slope across deprivation.")
        return
    tables = [_rows(sheet, name) for name in names]
    for ax, name, table in zip(sheet.panels(1, len(names), 3.4), names, tables, strict=True):
        _panel(ax, sheet, table, len(names))
        label = _PARAMETERS[name][0]
        if name == "relative_risk":
            panels.ratio_axis(ax, panels.ratio_limits(table["lower"], table["upper"]))
            label += "\n(log scale)"
        else:
            panels.reference_line(ax, 0)
            style.number_axis(ax.yaxis, 7)
        if name == "rho_centred":
            ax.set_ylim(-0.55, 0.55)
        ax.set_ylabel(label)
    table = tables[0]
    sheet.key_line("Mean and 98% interval", marker="o", linestyle="")
    if table["at_bound"].any():
        symbol = _PARAMETERS[names[0]][1]
        sheet.key_line(f"{symbol} at a bound of its prior", marker="^", ms=4.5, linestyle="")
    if not table["converged"].all():
        sheet.key_line("Not converged", marker="o", markerfacecolor="white", linestyle="")
    if table["end"].nunique() > 1 and table["end"].min() <= pd.Timestamp(sheet.end) <= table["end"].max():
        sheet.key_line("Main fit", color=style.GREY, linestyle="--", linewidth=0.8)
