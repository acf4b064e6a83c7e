"""The day and the model of a hub's round."""

from epistrata.steps.job import running
from epistrata.steps.region_steps import plan_submission

job = globals()["snakemake"]
with running(job) as analysis:
    plan_submission(analysis, job.input.tables, job.input.shared, job.output[0])
