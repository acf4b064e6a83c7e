"""What the run was made from."""

import json

from job import running

from epistrata.files import write_text
from epistrata.provenance import provenance

with running(globals()["snakemake"]) as job:
    write_text(
        json.dumps(provenance(job.config, job.input), indent=1, ensure_ascii=False) + "\n", job.output[0]
    )
