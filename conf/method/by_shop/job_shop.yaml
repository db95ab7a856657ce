# Chosen on generated validation instances.
lr: 0.0003
gamma: 1.0
gae_lambda: 1.0
baseline: group
lookahead: false
imitation:
  share: 0.8
  moves: 30
  instances: 32
  revision: 1
  memory: 30000
  final_lr_share: 0.02
  muon: true
