"""Running Snakemake on one machine: the progress bar, and worker processes that its jobs share."""
