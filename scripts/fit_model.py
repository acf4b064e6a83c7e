"""One fit, which resumes from its checkpoint if it has one."""

from datetime import date
from pathlib import Path

from job import running

from epistrata.fit.run import fit
from epistrata.model.compile_cache import share_compiled_code
from epistrata.posterior import write_posterior

with running(globals()["snakemake"]) as job:
    share_compiled_code(Path(".snakemake", "epistrata"))
    checkpoint = Path(job.output[0]).with_name("checkpoint.npz")
    end = date.fromisoformat(job.wildcards.end)
    posterior = fit(job.data, job.config, job.wildcards.model, end, checkpoint)
    posterior.attrs["key"] = job.params.key
    write_posterior(posterior, job.output[0])
    checkpoint.unlink(missing_ok=True)
