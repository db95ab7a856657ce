# @package _global_
# Bao et al. The table of hyperparameters is in a supplement that we lack, so these are GDRL's.
defaults:
  - gdrl
  - override /shop: blocking

shop:
  jobs: [15, 20]

encoder:
  attention: true
  mating_arcs: false

method:
  name: hdg
