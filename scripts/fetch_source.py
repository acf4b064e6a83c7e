"""Download or copy one source file, and check it."""

from epistrata.sources.download import Source, fetch
from epistrata.steps.job import logged

job = globals()["snakemake"]
with logged(job):
    fetch(Source(**job.params.source), job.output[0])
