"""The overview again, with links to the areas' reports."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import summarise_regions

job = globals()["snakemake"]
with running(job) as analysis:
    summarise_regions(analysis, job.input.tables, job.input.shared, links_only=True)
