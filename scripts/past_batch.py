"""The forecasts of a backtest, or of a hub's round, in a batch of areas."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import past_batch

job = globals()["snakemake"]
with running(job) as analysis:
    past_batch(analysis, job.input.tables, job.input.shared, job.input.plan, job.output[0])
