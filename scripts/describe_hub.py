"""The config of the hub of forecasts."""

from job import running

from epistrata.score.hubverse import write_hub_config

with running(globals()["snakemake"]) as job:
    write_hub_config(job.results / "hub", job.config, job.data, [job.plan.end], job.config.forecast.weeks)
