"""Every area's nowcast."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import nowcast_regions

job = globals()["snakemake"]
with running(job) as analysis:
    nowcast_regions(analysis, job.input.tables, job.input.shared)
