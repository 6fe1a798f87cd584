# curbflow run --profile slurm
# Needs the `slurm` extra, and a folder and an environment that all nodes can see. See docs/clusters.md.
executor: slurm
jobs: 100
latency-wait: 60
retries: 1
# Each rule declares its own memory and run time. Add your site's settings here:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
