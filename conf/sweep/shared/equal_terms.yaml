# @package _global_
# What makes a short comparison sharp: equal operations, the last weights, many seeds and hundreds of instances.
# Seeds agree only once learning levels off. So the rates fall to nothing, and by_shop/ gives each shop one small size.
defaults:
  - override /encoder: hgnn
  - override /sweep/shared/by_shop: ${shop}

method:
  baseline: both  # With the group alone, no critic would be trained.
  final_lr_share: 0.0
  imitation:
    final_lr_share: 0.05

train:
  operations: 200000
  keep: last
  validations: 1
  validation_instances: 4

comparison:
  count: 500

cluster:
  threads: 1
  parallel: 64
