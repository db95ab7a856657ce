# @package _global_
# The reward weight, as in table C3 of the DMRLIG supplement.
defaults:
  - override /method: dmrlig

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/w
  sweeper:
    params:
      seed: 0,1,2,3,4
      method.weight: 0.6,0.8,0.9
