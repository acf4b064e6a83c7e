"""One model's forecasts from every origin."""

from pathlib import Path

from job import running

from epistrata.files import replacing
from epistrata.posterior import read_posterior
from epistrata.score.backtest import run_backtest

with running(globals()["snakemake"]) as job:
    fits = map(read_posterior, job.input.fits)
    scores = run_backtest(
        job.data, job.config, job.wildcards.model, job.plan.origins, fits, Path(job.output.hub)
    )
    with replacing(job.output.scores) as scratch:
        scores.to_parquet(scratch, index=False)
