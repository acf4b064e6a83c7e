"""One table of the corpus, as weekly series."""

from pathlib import Path

from epistrata.steps.job import logged
from epistrata.steps.train_steps import tidy_public

job = globals()["snakemake"]
with logged(job):
    tidy_public(job.wildcards.table, Path(job.input[0]).parent, job.output[0])
