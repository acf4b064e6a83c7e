"""The page on which a figure is drawn: its title, its panels, and the notes that say how far to trust it."""

import math
import textwrap
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import matplotlib.figure
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from epistrata.config.root import Config
from epistrata.core.files import replacing
from epistrata.core.units import COUNTS, Scale
from epistrata.figures.catalog import Figure
from epistrata.figures.fits import FitStatus
from epistrata.figures.style import INK, VERMILION
from epistrata.models.registry import get_model

# All in inches. The width is that of a journal's full page, 180 mm.
WIDTH = 7.1
_MARGIN, _TITLE_LINE, _NOTE_LINE, _KEY_LINE = 0.06, 0.17, 0.125, 0.16
_FAINT = "#555555"


@dataclass
class Page:
    """One figure: its input tables and fits, and its matplotlib figure (`page`), legend (`key`) and notes."""

    entry: Figure
    config: Config
    end: date
    tables: dict[str, pd.DataFrame]  # by the stem of the file
    fits: list[FitStatus]
    deprivation_groups: int
    label: str  # observed, reconstructed or simulated
    notes: list[str]
    warnings: list[str]
    key: list[Artist] = field(default_factory=list)
    page: matplotlib.figure.Figure = field(default_factory=matplotlib.figure.Figure)
    scale: Scale = COUNTS
    group_column: str = "deprivation"  # or "group", if the groups have names
    has_ages: bool = True

    def table(self, name: str, suffix: str = "") -> pd.DataFrame:
        """The table `name + suffix`. The suffix defaults to that of the figure's model."""
        if self.entry.model and not suffix:
            suffix = get_model(self.entry.model).suffix
        return self.tables[name + suffix]

    def panels(self, rows: int, columns: int, height: float, **options: Any) -> list[Axes]:
        """A grid of axes, `height` inches high in all, listed row by row."""
        self.page.set_size_inches(WIDTH, height)
        return list(self.page.subplots(rows, columns, squeeze=False, **options).flat)

    def small_multiples(self, count: int, columns: int, row_height: float) -> list[Axes]:
        columns = math.ceil(count / math.ceil(count / columns))  # Fill the rows as evenly as possible.
        rows = math.ceil(count / columns)
        axes = self.panels(rows, columns, max(rows * row_height + 0.2, 2.4))
        for spare in axes[count:]:
            spare.remove()
        return axes[:count]

    def say(self, reason: str) -> None:
        """Write the reason why there is nothing to draw, in place of the panels."""
        (ax,) = self.panels(1, 1, 0.8)
        ax.text(0.5, 0.5, reason, ha="center", va="center", fontsize=8)
        ax.set_axis_off()

    def key_line(self, label: str, **style: Any) -> None:
        self.key.append(Line2D([], [], label=label, **{"color": INK, **style}))

    def key_patch(self, label: str, **style: Any) -> None:
        self.key.append(Patch(label=label, linewidth=0, **style))

    def finish(self) -> None:
        """Add the title above the panels and the legend and notes below, and fix the layout."""
        figure = self.page
        FigureCanvasAgg(figure)
        title = textwrap.wrap(self.entry.title, 66)
        warnings = [line for warning in self.warnings for line in textwrap.wrap(warning, 100)]
        notes = textwrap.wrap(" ".join(self.notes), 135)
        entry_widths = [len(str(handle.get_label())) + 9 for handle in self.key]  # in characters
        columns = len(self.key) if sum(entry_widths) <= 125 else max(125 // max(entry_widths), 1)
        key_rows = math.ceil(len(self.key) / columns) if self.key else 0

        below_key = _MARGIN + _NOTE_LINE * len(notes)
        foot = below_key + _KEY_LINE * key_rows + _MARGIN
        head = _MARGIN + _TITLE_LINE * (len(title) + len(warnings)) + _MARGIN
        body = figure.get_figheight()
        height = math.ceil((foot + body + head) * 50) / 50  # a whole number of pixels
        figure.set_size_inches(WIDTH, height)

        def write(text: str, inches: float, **style: Any) -> None:
            figure.text(_MARGIN / WIDTH, inches / height, text, **style)

        for at, line in enumerate(title + warnings):
            colour, size = (INK, 9) if at < len(title) else (VERMILION, 8)
            write(line, height - _MARGIN - at * _TITLE_LINE, va="top", weight="bold", color=colour, size=size)
        corner = (1 - _MARGIN / WIDTH, 1 - (_MARGIN + 0.01) / height)
        figure.text(*corner, f"{self.label.capitalize()} data", ha="right", va="top", size=8, color=_FAINT)
        if notes:
            write("\n".join(notes), _MARGIN, va="bottom", size=6.5, color=_FAINT)
        if self.key:
            figure.legend(
                handles=self.key,
                loc="lower center",
                bbox_to_anchor=(0.5, below_key / height),
                ncols=columns,
                borderaxespad=0,
                handlelength=2,
            )
        # Laid out once here, and not again for each format.
        ConstrainedLayoutEngine(
            rect=(0, foot / height, 1, body / height), w_pad=_MARGIN, h_pad=0.04, wspace=0.02, hspace=0.02
        ).execute(figure)

    def save(self, results: Path) -> None:
        """Write the PNG and the PDF, without a date or anything else that differs between runs."""
        png, pdf = self.entry.files
        canvas = FigureCanvasAgg(self.page)
        canvas.draw()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
        with replacing(results / png) as scratch:
            image.convert("RGB").save(scratch, dpi=(self.page.dpi, self.page.dpi))
        with replacing(results / pdf) as scratch:
            metadata = {"Title": self.entry.title, "CreationDate": None}
            self.page.savefig(scratch, dpi=300, metadata=metadata)
