"""One model's forecast, R and scenarios."""

import json

from job import running

from epistrata.files import write_text
from epistrata.posterior import read_posterior
from epistrata.score import parameters
from epistrata.score.experiments import run_experiments
from epistrata.score.hubverse import write_model_output

with running(globals()["snakemake"]) as job:
    fit = read_posterior(job.input.fit)
    tables, notes, unperturbed = run_experiments(fit, job.data, job.config)
    job.write(**tables)
    write_text(json.dumps(notes), job.output.notes)
    write_model_output(unperturbed, job.data, job.plan.end, job.output.hub)
    if fit.attrs["model"] == "E":
        job.write(rate_ratio_E=parameters.rate_ratio_by_age(fit, job.config.forecast.draws))
    else:
        job.write(mixing_patterns=parameters.mixing_patterns(job.config, job.data))
