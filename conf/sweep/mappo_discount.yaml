# @package _global_
# The discount, in mappo.
defaults:
  - shared/sensitivity

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/mappo_discount
  sweeper:
    params:
      seed: 0,1,2,3
      method.gamma: 0.95,0.99,1.0
