# @package _global_
shop:
  jobs: 12
  factories: 3
  stages: 5
