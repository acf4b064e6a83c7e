"""Growth and the forecast in a batch of areas."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import forecast_batch

job = globals()["snakemake"]
with running(job) as analysis:
    forecast_batch(analysis, job.input.tables, job.input.shared, job.output[0])
