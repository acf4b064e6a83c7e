"""Incidence over time and by stratum."""

from job import running

from epistrata.score.observed import observed_summaries

with running(globals()["snakemake"]) as job:
    job.write(**observed_summaries(job.data, job.plan.end, job.config.training.weeks))
