"""One round's forecasts in a batch of areas."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import submit_batch

job = globals()["snakemake"]
with running(job) as analysis:
    submit_batch(analysis, job.input.tables, job.input.shared, job.output[0])
