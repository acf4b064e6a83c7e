"""England's cases by day, age and decile."""

from epistrata.core.files import read_table, write_table
from epistrata.sources.england import cases_table
from epistrata.steps.job import running

job = globals()["snakemake"]
with running(job) as analysis:
    population = read_table(job.input.population)
    write_table(
        cases_table(job.input.cases, job.input.report, population, analysis.config.seed), job.output[0]
    )
