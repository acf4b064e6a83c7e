"""Download or copy one source file, and check it."""

from job import running

from epistrata.sources.download import Source, fetch

with running(globals()["snakemake"]) as job:
    fetch(Source(**job.params.source), job.output[0])
