# @package _global_
defaults:
  - override /encoder: operations

shop:
  name: job_shop
  jobs: [10, 24]
  machines: [6, 16]
  instances: null
  objectives: [makespan]
