# @package _global_
# The same questions for a cluster: all five shops at their own sizes, five seeds and a million operations.
method:  # With the group alone, no critic would be trained.
  baseline: both
  gae_lambda: 0.98
  lookahead: false

train:
  operations: 1000000
  keep: last

comparison:
  count: 500

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/hierarchies_full
  sweeper:
    params:
      seed: 0,1,2,3,4
      shop: flexible,dynamic,blocking,dual,dual_dynamic
      hierarchy: full,job_factory_machine,job_machine,flat,full_separate,full_independent,machines,machine_job,full_period_1,full_rules
