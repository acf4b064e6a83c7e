"""The table of all sweeps."""

from job import running

from epistrata.files import read_table
from epistrata.score.forecasts import sweeps_table

with running(globals()["snakemake"]) as job:
    job.write(sweeps=sweeps_table(map(read_table, job.input)))
