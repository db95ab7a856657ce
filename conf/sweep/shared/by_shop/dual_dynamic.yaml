# @package _global_
shop:
  jobs: 15
  factories: 2
  line_machines: 5
  stages: 5

method:  # Chosen on generated validation instances, for the least noise between seeds.
  lr: 0.001
  minibatch: 128
  imitation:
    share: 0.15
