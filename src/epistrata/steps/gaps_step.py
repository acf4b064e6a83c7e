"""The gap between groups across areas: its table, its forest plot and its sentences."""

from collections.abc import Sequence
from typing import Any

from epistrata.core.files import write_table
from epistrata.figures import catalog
from epistrata.planning.area_tables import AreaTable, Shared
from epistrata.report.build import embedded
from epistrata.report.inequality_text import across_areas
from epistrata.report.overview import safe_for_spreadsheets
from epistrata.steps.area_results import compare_areas
from epistrata.steps.context import Analysis


def write_gaps(whole: Analysis, shared: Shared, tables: Sequence[AreaTable]) -> dict[str, Any] | None:
    """Write the table and the plot. Return the overview's section, or None if the areas have no groups."""
    entry, table = catalog.gaps_by_area(), compare_areas(whole.config, shared, tables)
    if table.empty:
        for stale in (entry.inputs[-1], *entry.files):
            (whole.folder / stale).unlink(missing_ok=True)
        return None
    from epistrata.figures.gap_plots import forest  # Only runs with groups wait for matplotlib.
    from epistrata.figures.page import Page
    from epistrata.figures.style import house_style

    write_table(safe_for_spreadsheets(table), whole.folder / entry.inputs[-1])
    data = next(area.data for area in tables if area.data)
    group, sentences = across_areas(table, bool(data.group_names))
    has_imputed = any("group" in area.data.imputed for area in tables if area.data)
    notes = ["Cases of unknown group are taken to be like the others."] if has_imputed else []
    inputs = {"gaps_by_area": table}
    with house_style([*table["region"].unique(), *data.group_names]):
        page = Page(entry, whole.config, shared.end, inputs, [], len(data.groups), data.label, notes, [])
        page.group_column = data.group_column
        forest(page, group)
        page.finish()
        page.save(whole.folder)
    return {"entry": entry, "sentences": sentences, **embedded(whole.folder / entry.files[0])}
