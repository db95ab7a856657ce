# @package _global_
# Luo et al. 2022, table II. They give no learning rate; docs/methods.md says how this one was chosen.
defaults:
  - mappo@method
  - override /shop: dynamic
  - override /hierarchy: luo
  - override /encoder: mlp
  - override /reward: luo

method:
  name: hmappo
  batch_exponent: 0.0
  weight: drawn
  lr: 0.00003
  final_lr_share: 1.0
  gamma: 0.9
  gae_lambda: 1.0
  energy_lambda: null
  baseline: critic
  lookahead: false
  entropy: 0.0
  value_weight: 1.0
  epochs: 10
  advantage_scaling: 0.0
  minibatch: 32
  subgoal_share: 1.0
  period_discount: true
  objective_lr_share: 0.1  # algorithm 2 updates it once in C updates of the others
  temperature: 1.0

train:
  teacher: false
  envs: 8
  steps: 40  # 320 decisions, in which the objective agent makes its 32
  reuse: 1
  score: samples
