"""The tidy tables, and a summary of what was read."""

from job import running

from epistrata.tidy.prepare import describe, read_checked, with_sources, write

with running(globals()["snakemake"]) as job:
    files = with_sources(job.config.data, job.results / "sources")
    data, summary = read_checked(job.config.model_copy(update={"data": files}))
    write(data, summary, job.results / "data")
    job.log.info("%s", describe(summary))
