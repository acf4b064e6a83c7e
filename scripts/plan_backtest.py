"""The days and models of the areas' backtest."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import plan_backtest

job = globals()["snakemake"]
with running(job) as analysis:
    plan_backtest(analysis, job.input.tables, job.input.shared, job.output[0])
