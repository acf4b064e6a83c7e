"""Past forecasts in a batch of areas."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import backtest_batch

job = globals()["snakemake"]
with running(job) as analysis:
    backtest_batch(analysis, job.input.tables, job.input.shared, job.input.plan, job.output[0])
