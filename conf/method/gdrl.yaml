# @package _global_
# Bao et al. 2025, section V-A.
defaults:
  - mappo@method
  - override /shop: dual
  - override /hierarchy: flat
  - override /encoder: hgnn_operations
  - override /reward: bao

shop:
  jobs: 15
  sub_share: 0.25

encoder:
  attention: false

method:
  name: gdrl
  batch_exponent: 0.0
  weight: 0.8
  lr: 0.0002
  final_lr_share: 1.0
  gamma: 1.0
  gae_lambda: 1.0
  energy_lambda: null
  baseline: critic
  lookahead: false
  entropy: 0.01
  value_weight: 1.0  # their 0.5, since the Huber loss has a half of its own
  epochs: 3
  advantage_scaling: 0.0
  minibatch: 64
  temperature: 1.0

train:
  teacher: false
  envs: 20
  whole_episodes: true
  reuse: 20
  score: reward
  validations: 100
  validation_instances: 40
