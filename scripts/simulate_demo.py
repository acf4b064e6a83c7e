"""The demo's tables and true parameters."""

from job import running

from epistrata.sources.demo import simulate_demo

with running(globals()["snakemake"]) as job:
    job.write(**simulate_demo(job.config.seed))
