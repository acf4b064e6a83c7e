"""From the user's files to the tidy tables and their summaries."""

import logging

from epistrata.planning.inputs import read_checked
from epistrata.planning.outputs import tables
from epistrata.steps.context import Analysis
from epistrata.summarise.inequality import inequality_tables
from epistrata.summarise.late_reports import nowcast_table
from epistrata.summarise.observed import observed_summaries
from epistrata.tidy.prepare import describe, with_sources, write

log = logging.getLogger("epistrata")


def tidy_data(analysis: Analysis) -> None:
    files = with_sources(analysis.config.data, analysis.folder / "sources")
    data, summary = read_checked(analysis.config.model_copy(update={"data": files}))
    write(data, summary, analysis.folder / "data")
    log.info("%s", describe(summary))


def summarise_cases(analysis: Analysis) -> None:
    summaries = observed_summaries(analysis.data, analysis.plan.end, analysis.config.training.weeks)
    analysis.write(summaries, tables("summaries", *summaries))


def compare_groups(analysis: Analysis) -> None:
    comparisons = inequality_tables(analysis.data, analysis.config, analysis.plan.end)
    analysis.write(comparisons, analysis.outputs.inequality)


def nowcast_cases(analysis: Analysis) -> None:
    analysis.write({"nowcast": nowcast_table(analysis.data, analysis.config)}, tables("tables", "nowcast"))
