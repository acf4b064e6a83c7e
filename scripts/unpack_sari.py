"""Germany's SARI admissions, and the hub's forecasts of them."""

from epistrata.core.files import write_table
from epistrata.sources.sari import cases_table, peers_table
from epistrata.steps.job import running

job = globals()["snakemake"]
with running(job):
    write_table(cases_table(job.input.triangle, job.input.latest), job.output.cases)
    write_table(peers_table(job.input.peers), job.output.peers, float_format=None)
