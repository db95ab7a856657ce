# @package _global_
# What makes a short comparison sharp: equal operations, the last weights, many seeds and hundreds of instances.
defaults:
  - override /encoder: hgnn

shop:
  jobs: [10, 14]

method:  # With the group alone, no critic would be trained.
  baseline: both
  gae_lambda: 0.98
  imitation:
    share: 0.35

train:
  operations: 40000
  envs: 64
  keep: last
  validations: 1
  validation_instances: 4

comparison:
  count: 300

cluster:
  threads: 1
  parallel: 64
