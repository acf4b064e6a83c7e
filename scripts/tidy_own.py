"""The cases of one of the user's analyses, as weekly series."""

from epistrata.steps.job import logged
from epistrata.steps.train_steps import tidy_own

job = globals()["snakemake"]
with logged(job):
    tidy_own(job.params.analysis, job.output[0])
