"""All areas' tidy tables, and what the areas share."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import combine_data

job = globals()["snakemake"]
with running(job) as analysis:
    combine_data(analysis, job.input, job.output.shared)
