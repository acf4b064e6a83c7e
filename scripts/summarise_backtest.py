"""The backtest's tables, and the config of its hub."""

import pandas as pd
from job import running

from epistrata.fit.diagnostics import diagnostics_table
from epistrata.posterior import read_posterior
from epistrata.score.backtest import backtest_tables
from epistrata.score.hubverse import write_hub_config

with running(globals()["snakemake"]) as job:
    job.write(**backtest_tables(map(pd.read_parquet, job.input.scores)))
    job.write(backtest_diagnostics=diagnostics_table(map(read_posterior, job.input.fits)))
    write_hub_config(
        job.results / "backtest", job.config, job.data, job.plan.origins, job.config.backtest.horizon_weeks
    )
