# @package _global_
# PPO's clip, in mappo.
defaults:
  - shared/sensitivity

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/mappo_clip
  sweeper:
    params:
      seed: 0,1,2,3
      method.clip: 0.05,0.1,0.2,0.4
