# As `slurm`, but dynamics gets a GPU, and more memory for its driver. Untested on real GPUs.
executor: slurm
jobs: 50
retries: 3
latency-wait: 60
slurm-init-seconds-before-status-checks: 20
slurm-pass-command-as-script: true
set-resources:
  simulate:
    gpu: 1
  grouped_repeat:
    gpu: 1
