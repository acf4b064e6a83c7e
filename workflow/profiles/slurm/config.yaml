# Give the site's account and partition on the command line:
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
local-cores: 2
# Each retry doubles a job's memory and time, and a fit resumes from its checkpoint.
retries: 2
latency-wait: 60
rerun-incomplete: true
