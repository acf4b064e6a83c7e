"""England's cases by day, age and decile."""

from job import running

from epistrata.files import read_table
from epistrata.sources.england import cases_table

with running(globals()["snakemake"]) as job:
    population = read_table(job.input.population)
    job.write(cases=cases_table(job.input.cases, job.input.report, population, job.config.seed))
