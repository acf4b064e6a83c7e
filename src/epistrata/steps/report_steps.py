"""The figures, the provenance and the report."""

import json
from collections.abc import Iterable
from pathlib import Path

from epistrata.core.files import write_text
from epistrata.planning.outputs import HEADLINE
from epistrata.planning.provenance import provenance
from epistrata.steps.context import Analysis


def draw_figures(analysis: Analysis, target: str) -> None:
    from epistrata.figures.draw import draw

    figures = analysis.outputs.figures
    stems = [figure.stem for figure in figures if figure.target == target]
    draw(stems, analysis.folder, analysis.config, analysis.plan.end, figures)


def record_provenance(analysis: Analysis, inputs: Iterable[str]) -> None:
    record = json.dumps(provenance(analysis.config, inputs), indent=1, ensure_ascii=False)
    write_text(record + "\n", analysis.folder / "provenance.json")


def build_report(analysis: Analysis, backtest_files: Iterable[str] = (), title: str | None = None) -> None:
    from epistrata.report.build import read_tables, render
    from epistrata.report.headline import headline
    from epistrata.report.section_text import leading_cautions

    inputs = [*analysis.outputs.report_inputs, *backtest_files]
    files = [file for file in inputs if not file.startswith("data/")]
    shown = [figure for figure in analysis.outputs.figures if figure.files[0] in files]
    config = analysis.config.model_copy(update={"name": title or analysis.config.name})
    page = render(analysis.folder, config, shown, [analysis.folder / file for file in files])
    write_text(page, analysis.folder / "report.html")
    quoted = ("growth", "growth_by_group", "outlook")
    tables = read_tables(analysis.folder / file for file in files if Path(file).stem in quoted)
    label = [] if analysis.data.label == "observed" else [f"The cases are {analysis.data.label}."]
    summary = json.loads((analysis.folder / "data/summary.json").read_text("utf-8"))
    cautions = [f"Caution: {text}" for text in leading_cautions(summary)]
    lines = [*label, *cautions, *headline(tables, analysis.plan.headline)]
    write_text("\n".join(lines) + "\n", analysis.folder / HEADLINE)
