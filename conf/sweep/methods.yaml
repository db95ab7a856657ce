# @package _global_
# Each published method on its own shop, beside ours on all five, at equal training time.
train:
  seconds: 600

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/methods
  sweeper:
    params:
      seed: 0,1,2
      method: mappo,mocarl,ddqn,mappo_dynamic,hmappo,mappo_blocking,hdg,mappo_dual,gdrl,mappo_dual_dynamic,dmrlig
