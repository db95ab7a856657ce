# @package _global_
# The objective agent's period, in mappo.
defaults:
  - shared/sensitivity

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/mappo_period
  sweeper:
    params:
      seed: 0,1,2,3
      hierarchy.period: 1,5,10,25
