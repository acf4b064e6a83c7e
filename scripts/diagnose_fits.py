"""The table of convergence."""

from job import running

from epistrata.fit.diagnostics import diagnostics_table
from epistrata.posterior import read_posterior

with running(globals()["snakemake"]) as job:
    job.write(diagnostics=diagnostics_table(map(read_posterior, job.input.fits)))
