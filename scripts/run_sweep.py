"""One scenario's sweep."""

from job import running

from epistrata.files import write_table
from epistrata.posterior import read_posterior
from epistrata.score.experiments import run_sweep

with running(globals()["snakemake"]) as job:
    write_table(
        run_sweep(read_posterior(job.input.fit), job.data, job.config, job.params.scenario), job.output[0]
    )
