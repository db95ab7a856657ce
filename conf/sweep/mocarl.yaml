# @package _global_
# Learning rate, layers and width. Li et al. give only the best (0.0001, 2, 128), so this brackets it.
defaults:
  - override /method: mocarl

encoder:
  hidden: ${encoder.width}
  head: ${encoder.width}

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/mocarl
  sweeper:
    params:
      seed: 0,1,2
      method.lr: 0.00001,0.0001,0.001
      encoder.layers: 1,2,3
      encoder.width: 64,128,256
