"""Build report.html, a self-contained page with its figures embedded."""

import base64
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml
from PIL import Image

from epistrata.config import Config
from epistrata.core.files import read_table
from epistrata.core.units import scale_in
from epistrata.figures.captions import reworded
from epistrata.figures.catalog import Figure
from epistrata.models.registry import MODELS
from epistrata.report import contents, fit_text, inequality_text, section_text
from epistrata.report.headline import headline

_IMAGE_WIDTH = 1400


def embedded(path: Path) -> dict[str, Any]:
    with Image.open(path) as original:
        image = original.convert("RGB")
    image.thumbnail((_IMAGE_WIDTH, 10 * _IMAGE_WIDTH), Image.Resampling.LANCZOS)
    buffer = io.BytesIO()
    image.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(buffer, "PNG")
    data = base64.b64encode(buffer.getvalue()).decode()
    return {"data": data, "width": image.width, "height": image.height}


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)


def _shown_tables(
    tables: section_text.Tables, section: str, summary: Mapping[str, Any]
) -> Iterable[dict[str, Any]]:
    for name, (place, title, caption) in contents.TABLES.items():
        by_model = {name: ""}
        if name in contents.BY_MODEL:
            by_model = {name + model.suffix: f": {model.title}" for model in reversed(MODELS.values())}
        for file, model in by_model.items():
            is_papers = name in contents.BY_MODEL and file == name and place != "scenarios"
            if section != ("paper" if is_papers else place) or file not in tables:
                continue
            if len(table := contents.what_applies(name, tables[file], summary, is_papers)):
                yield {
                    "title": reworded(title, scale_in(summary), "group_names" in summary) + model,
                    "caption": reworded(caption, scale_in(summary), "group_names" in summary),
                    "columns": [column.replace("_", " ") for column in table],
                    "rows": [list(map(_cell, row)) for row in table.itertuples(index=False)],
                }


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("epistrata.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"day": section_text.day, "chance": section_text.chance}
    return environment.get_template(name)


def read_tables(paths: Iterable[Path]) -> section_text.Tables:
    return {
        path.stem: read_table(path)
        for path in paths
        if path.suffix == ".csv"
        and (path.parent.name == "tables" or path.stem.startswith(("strata", "forecast_weekly")))
    }


def render(results: Path, config: Config, figures: Sequence[Figure], files: Iterable[Path]) -> str:
    """The page, from the `figures` and the CSV and notes `files` under `results`."""
    paths = list(files)
    tables = read_tables(paths)
    note_files = [path for path in paths if path.stem.startswith("notes")]
    notes = [note for path in note_files for note in json.loads(path.read_text("utf-8"))]
    summary = json.loads((results / "data/summary.json").read_text("utf-8"))
    provenance = json.loads((results / "provenance.json").read_text("utf-8"))

    def shown(section: str, scenario: str | None = None) -> list[dict[str, Any]]:
        chosen = [fig for fig in figures if (contents.section_of(fig), fig.scenario) == (section, scenario)]
        if len(summary["age_groups"]) == summary["deprivation_groups"] == 1:
            chosen = [fig for fig in chosen if fig.kind != "figW4"]  # a heat map of one cell
        return [{"entry": figure, **embedded(results / figure.files[0])} for figure in chosen]

    scale = scale_in(summary)
    model = MODELS[tables["forecast_quantiles"]["model"].iloc[0]]
    has_gaps = "gap_trends" in tables
    sentences = {
        "trust": [
            *fit_text.fit(tables),
            *section_text.record(tables, model),
            *section_text.trust(tables, summary, notes),
        ],
        "who": [*fit_text.drivers(tables, config), *section_text.rates(tables, summary)],
        "inequality": inequality_text.details(tables, summary) if has_gaps else [],
        "scenarios": section_text.scenario_baseline(tables),
        "paper": section_text.reproduction(tables) if "reproduction_number" in tables else [],
    }
    if scale.is_share and len(summary["age_groups"]) > 1:
        sentences["who"].append(
            "These comparisons take each age group’s share to stand for its cases per person. That fails if "
            "the groups differ in how often they seek care or are tested for other reasons."
        )
    if "nowcast" not in tables:
        latest = "counts" if scale.is_count else "values"
        caveat = f"The latest {latest} are taken as complete, since the cases have no report dates."
        sentences["trust"].append(caveat)
    sections = [
        {
            "id": key,
            "title": "Week by week" if key == "ages" and len(summary["age_groups"]) == 1 else title,
            "opening": inequality_text.opening(tables, summary) if key == "inequality" and has_gaps else [],
            "picture": shown("gap") if key == "inequality" else [],
            "sentences": sentences.get(key, []),
            "figures": shown(key),
            "tables": list(_shown_tables(tables, key, summary)),
        }
        for key, title in contents.SECTIONS.items()
        if key != "scenarios" or len(config.scenarios) > 1
    ]
    has_ranks = summary["deprivation_groups"] > 1 and "group_names" not in summary
    alarms = section_text.leading_cautions(summary)
    alarms += [warning for warning in summary["warnings"] if "WERE DROPPED" in warning]
    if not tables["diagnostics"]["converged"].all():
        alarms.append("Some fits did not converge. See “How far can this be trusted?”.")
    alarms += fit_text.divergences(tables)
    if misfit := fit_text.misfit(tables):
        alarms.append(misfit)
    return template("report.html.jinja").render(
        name=config.name,
        summary=summary,
        has_ranks=has_ranks,
        window=section_text.training_window(summary),
        label=section_text.LABELS.get(summary["label"]),
        alarms=alarms,
        headline=headline(tables, model),
        first=shown("first"),
        sections=[section for section in sections if section["figures"] or section["tables"]],
        scenarios=[
            {
                "name": name,
                "findings": section_text.scenario(name, tables, has_ranks, scale),
                "figures": shown("scenarios", name),
            }
            for name in config.scenarios
            if name != "unperturbed"
        ],
        provenance=provenance,
        inputs=[(Path(path).name, entry["sha256"]) for path, entry in provenance["inputs"].items()],
        settings=yaml.safe_dump(
            provenance["config"], sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
