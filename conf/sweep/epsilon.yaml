# @package _global_
# PPO's clip, as in table C3 of the DMRLIG supplement.
defaults:
  - override /method: dmrlig

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/epsilon
  sweeper:
    params:
      seed: 0,1,2,3,4
      method.clip: 0.05,0.1,0.2
