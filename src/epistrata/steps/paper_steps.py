"""The paper's analysis of models A–D. Each step imports TensorFlow only if it needs it."""

from epistrata.config.model import VARIANTS
from epistrata.core.files import read_table, write_table, write_text
from epistrata.evaluate.paper import paper_comparison
from epistrata.models.registry import PAPER_MODEL
from epistrata.steps.context import Analysis


def summarise_fit(analysis: Analysis) -> None:
    from epistrata.summarise import parameters

    fit, data, settings = analysis.main_fit(PAPER_MODEL), analysis.data, analysis.config.model
    tables = {
        "chi": parameters.chi_table(fit, data, settings),
        "chi_example": parameters.chi_example(data, settings),
        "traces": parameters.traces(fit),
    }
    if "recovery" in analysis.outputs.fit_summaries:
        tables["recovery"] = parameters.recovery(fit, read_table(analysis.folder / "sources/demo/truth.csv"))
    analysis.write(tables, analysis.outputs.fit_summaries)


def tabulate_rolling(analysis: Analysis) -> None:
    from epistrata.summarise.parameters import rolling_table

    fits = map(analysis.read_fit, analysis.outputs.rolling_fits)
    table = rolling_table(fits, analysis.data, analysis.config.model)
    write_table(table, analysis.folder / "tables/rolling.csv")


def select_model(analysis: Analysis) -> None:
    from epistrata.evaluate.selection import model_selection, table1

    config, paths = analysis.config, analysis.outputs.selection
    tables = model_selection(map(analysis.main_fit, VARIANTS), analysis.data, config, config.forecast.draws)
    analysis.write(tables, paths)
    for extension, text in table1(tables["model_selection"], analysis.data.label).items():
        write_text(text, analysis.folder / paths[extension])


def compare_paper(analysis: Analysis) -> None:
    paths = analysis.outputs.compared_with_paper
    tables = {name: read_table(analysis.folder / path) for name, path in paths.items()}
    write_table(paper_comparison(tables), analysis.folder / "tables/paper_comparison.csv")
