"""England's population by age and decile."""

from epistrata.core.files import write_table
from epistrata.sources.england import population_table
from epistrata.steps.job import running

job = globals()["snakemake"]
with running(job):
    write_table(population_table(job.input.population, job.input.deprivation), job.output[0])
