# @package _global_
# The encoder's layers, as in table C3 of the DMRLIG supplement.
defaults:
  - override /method: dmrlig

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/L
  sweeper:
    params:
      seed: 0,1,2,3,4
      encoder.layers: 1,2,3,4
