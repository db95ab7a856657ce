# @package _global_
# The discount, as in table C3 of the DMRLIG supplement.
defaults:
  - override /method: dmrlig

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/gamma
  sweeper:
    params:
      seed: 0,1,2,3,4
      method.gamma: 0.95,0.99,1.0
