"""One fit, which resumes from its checkpoint if it has one."""

from epistrata.steps.fit_step import fit_model
from epistrata.steps.job import running

job = globals()["snakemake"]
with running(job) as analysis:
    fit_model(analysis, job.wildcards.model, job.wildcards.end, job.params.key)
