"""The reports of a batch of areas."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import report_batch

job = globals()["snakemake"]
with running(job) as analysis:
    report_batch(analysis, job.input.tables, job.input.shared, job.output[0])
