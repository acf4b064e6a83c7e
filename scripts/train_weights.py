"""Train the network on the series up to one date."""

from datetime import date

from epistrata.config.train import TrainConfig
from epistrata.steps.job import logged
from epistrata.steps.train_steps import train_weights

job = globals()["snakemake"]
with logged(job):
    last_date = date.fromisoformat(job.wildcards.last_date)
    train_weights(job.input, last_date, TrainConfig.model_validate(job.config), job.output[0])
