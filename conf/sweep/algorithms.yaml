# @package _global_
# The four algorithms, on machines that see only their own part.
defaults:
  - shared/equal_terms
  - override /hierarchy: machines_local

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/algorithms
  sweeper:
    params:
      seed: 0,1,2,3,4,5,6,7
      shop: job_shop,blocking,dual_dynamic
      method: mappo,ippo,happo,qmix
