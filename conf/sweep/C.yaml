# @package _global_
# The objective agent's period, as in section VI-D of Luo et al.
defaults:
  - override /method: hmappo

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/C
  sweeper:
    params:
      seed: 0,1,2
      hierarchy.period: 5,10,15,20,25
