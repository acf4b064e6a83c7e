"""The gap between groups, and its trend."""

from epistrata.steps.data_steps import compare_groups
from epistrata.steps.job import running

with running(globals()["snakemake"]) as analysis:
    compare_groups(analysis)
