# @package _global_
shop:
  jobs: 10
  machines: 5

method:
  imitation:
    share: 0.3
