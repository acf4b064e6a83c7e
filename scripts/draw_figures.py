"""One target's figures."""

from job import running

from epistrata.figures.draw import draw

with running(globals()["snakemake"]) as job:
    draw(job.params.stems, job.results, job.config, job.plan.end)
