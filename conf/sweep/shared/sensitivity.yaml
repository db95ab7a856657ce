# @package _global_
# What the presets of mappo's sensitivity share: equal budgets, the last weights, and seeds where an effect is open.
train:
  iterations: 30
  keep: last
  validations: 3
  validation_instances: 16

comparison:
  count: 500
  max_seeds: 10

cluster:
  threads: 1
  parallel: 64
