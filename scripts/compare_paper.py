"""The paper's numbers and claims beside this run's."""

from job import running

from epistrata.files import read_table
from epistrata.score.paper import paper_comparison

with running(globals()["snakemake"]) as job:
    job.write(paper_comparison=paper_comparison({name: read_table(path) for name, path in job.input.items()}))
