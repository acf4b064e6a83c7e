"""Model D's χ, its traces and, for the demo, its recovery of the truth."""

from job import running

from epistrata.files import read_table
from epistrata.posterior import read_posterior
from epistrata.score import parameters

with running(globals()["snakemake"]) as job:
    fit = read_posterior(job.input.fit)
    job.write(
        chi=parameters.chi_table(fit, job.data, job.config.model),
        chi_example=parameters.chi_example(job.data, job.config.model),
        traces=parameters.traces(fit),
    )
    for truth in job.input.truth:
        job.write(recovery=parameters.recovery(fit, read_table(truth)))
