"""In-sample scores of models A–D, and Table 1."""

from job import running

from epistrata.files import write_text
from epistrata.posterior import read_posterior
from epistrata.score.selection import model_selection, table1

with running(globals()["snakemake"]) as job:
    tables = model_selection(
        map(read_posterior, job.input.fits), job.data, job.config, job.config.forecast.draws
    )
    job.write(**tables)
    for extension, text in table1(tables["model_selection"], job.data.label).items():
        write_text(text, job.output[extension])
