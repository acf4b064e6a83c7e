"""Model D's parameters over the rolling refits."""

from job import running

from epistrata.posterior import read_posterior
from epistrata.score.parameters import rolling_table

with running(globals()["snakemake"]) as job:
    job.write(rolling=rolling_table(map(read_posterior, job.input.fits), job.data, job.config.model))
