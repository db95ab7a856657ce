# @package _global_
# Which parts of a hierarchy help? Each trial gets the same training time.
shop:
  jobs: [8, 12]
  machines: [4, 8]

train:
  seconds: 20
  envs: 64
  validations: 1
  validation_instances: 8

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/hierarchies
  sweeper:
    params:
      seed: 0,1,2
      hierarchy: full,job_machine,flat,machine_job,full_period_1,full_separate,full_independent,full_rules
