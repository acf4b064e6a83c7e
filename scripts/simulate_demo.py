"""The demo's tables and true parameters."""

from epistrata.core.files import write_table
from epistrata.scenarios.demo import simulate_demo
from epistrata.steps.job import running

job = globals()["snakemake"]
with running(job) as analysis:
    for name, table in simulate_demo(analysis.config.seed).items():
        write_table(table, job.output[name])
