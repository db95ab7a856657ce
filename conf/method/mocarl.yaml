# @package _global_
# Li et al. 2025. They give the learning rate, the layers and the width; the rest is our choice.
defaults:
  - mappo@method
  - override /hierarchy: li
  - override /encoder: gin
  - override /reward: li

method:
  name: mocarl
  batch_exponent: 0.0
  weight: [0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1]
  first_weight_share: 0.7
  lr: 0.0001
  final_lr_share: 1.0
  gamma: 1.0
  gae_lambda: 0.8
  energy_lambda: null
  baseline: critic
  lookahead: false
  entropy: 0.002
  value_weight: 0.2
  advantage_scaling: 0.0
  minibatch: 64
  temperature: 1.0
  q:
    replay: 40000
    target_period: 40

train:
  teacher: false
  envs: 20
  whole_episodes: true
  reuse: 1
  score: reward
  validations: 45
  validation_instances: 40
