"""England's contact matrix."""

from job import running

from epistrata.files import read_table, write_table
from epistrata.sources.england import contacts_table

with running(globals()["snakemake"]) as job:
    table = contacts_table(job.input.survey, read_table(job.input.population))
    write_table(table, job.output.contacts, float_format=None)
