"""The areas' past forecasts, scored."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import summarise_backtests

job = globals()["snakemake"]
with running(job) as analysis:
    summarise_backtests(analysis, job.input.tables, job.input.shared)
