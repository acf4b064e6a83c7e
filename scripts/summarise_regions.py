"""The total, and the areas ranked by growth."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import summarise_regions

job = globals()["snakemake"]
with running(job) as analysis:
    summarise_regions(analysis, job.input.tables, job.input.shared)
