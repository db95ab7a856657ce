# @package _global_
# The encoder's layers, in mappo.
defaults:
  - shared/sensitivity

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/mappo_layers
  sweeper:
    params:
      seed: 0,1,2,3
      encoder.layers: 1,2,3
