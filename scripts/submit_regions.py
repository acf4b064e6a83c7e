"""The areas' forecasts as a hub's file."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import submit_regions

job = globals()["snakemake"]
with running(job) as analysis:
    submit_regions(analysis, job.input.tables, job.input.shared)
