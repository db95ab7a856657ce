# @package _global_
# Double DQN on our encoder and reward: the papers' baseline.
defaults:
  - mappo@method
  - override /hierarchy: flat_ddqn

method:
  name: ddqn
  batch_exponent: 0.0
  lr: 0.001
  gamma: 0.95
  baseline: critic
  lookahead: false

train:
  teacher: false
  envs: 64
  steps: 16

encoder:
  gated: false
