# @package _global_
# The subgoal's share of the lower agents' reward, in mappo.
defaults:
  - shared/sensitivity

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/mappo_subgoal_share
  sweeper:
    params:
      seed: 0,1,2,3
      method.subgoal_share: 0.0,0.2,0.5,1.0
