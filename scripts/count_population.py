"""England's population by age and decile."""

from job import running

from epistrata.sources.england import population_table

with running(globals()["snakemake"]) as job:
    job.write(population=population_table(job.input.population, job.input.deprivation))
