"""The report."""

from pathlib import Path

from job import running

from epistrata.figures.catalog import figures
from epistrata.files import write_text
from epistrata.report.build import render

with running(globals()["snakemake"]) as job:
    files = [path for path in map(Path, [*job.input, *job.params.backtest]) if path.parent.name != "data"]
    known = figures(job.config, job.plan.end, truth=True)
    shown = [figure for figure in known if job.results / figure.files[0] in files]
    write_text(render(job.results, job.config, shown, files), job.output[0])
