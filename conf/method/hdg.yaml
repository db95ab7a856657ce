# @package _global_
# Bao et al. The table of hyperparameters is in a supplement that we lack, so most are GDRL's.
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
  # These two scored better on validation. With more weight, the critic's loss drowns the policy's in their encoder.
  value_weight: 0.05
  entropy: 0.0
