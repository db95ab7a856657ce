# Here the teacher does nearly all the work, so it gets most of the budget, and mostly fresh lessons.
lr: 0.0002
gamma: 1.0
gae_lambda: 0.99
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
