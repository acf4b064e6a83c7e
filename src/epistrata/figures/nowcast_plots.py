"""The counts so far, and what they are expected to become."""

from epistrata.figures import panels, style
from epistrata.figures.page import Page


def nowcast(sheet: Page) -> None:
    table = sheet.tables["nowcast"]
    days = max(table["date"].drop_duplicates().diff().dt.days.fillna(7).min(), 1)
    label = f"{'Daily' if days == 1 else 'Weekly'} {sheet.scale.noun}"
    for ax, rows in panels.age_panels(sheet, table, label):
        ax.bar(rows["date"], rows["reported"], width=0.8 * days, color="#C4C4C4", linewidth=0)
        panels.band(ax, rows["date"], rows["lower"], rows["upper"], style.ORANGE, 0.35)
        panels.line(ax, rows["date"], rows["median"], color=style.VERMILION)
        panels.up_to(ax, sheet, rows[["upper", "reported"]].max().max())
    sheet.key_patch("Reported so far", color="#C4C4C4")
    sheet.key_line("Nowcast median", color=style.VERMILION)
    sheet.key_patch("90% interval", color=style.ORANGE, alpha=0.35)
