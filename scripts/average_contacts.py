"""England's contact matrix."""

from epistrata.core.files import read_table, write_table
from epistrata.sources.england import contacts_table
from epistrata.steps.job import running

job = globals()["snakemake"]
with running(job):
    write_table(
        contacts_table(job.input.survey, read_table(job.input.population)), job.output[0], float_format=None
    )
