"""The tidy tables of a batch of areas."""

from epistrata.planning.areas import Area
from epistrata.steps.job import running
from epistrata.steps.region_steps import read_batch

job = globals()["snakemake"]
with running(job) as analysis:
    read_batch(analysis, [Area(*area) for area in job.params.areas], job.output[0])
