"""The forecast as a hub's file."""

from epistrata.steps.job import running
from epistrata.steps.submit_step import submit_forecast

job = globals()["snakemake"]
with running(job) as analysis:
    submit_forecast(analysis)
