# @package _global_
# QMIX: the agents learn Q-values, which a central network mixes.
defaults:
  - mappo@method
  - override /hierarchy: machines
  - override /algorithm: qmix

method:
  name: qmix
  batch_exponent: 0.0
  lr: 0.001
  gamma: 0.95
  baseline: critic
  lookahead: false
  subgoal_share: 0.0  # The joint value is in the user's weights.

hierarchy:
  critics: mixer

train:
  teacher: false
  envs: 64
  steps: 16
