# For your own instances and for a plug-in shop. The other files here start from this one.
lr: 0.001
gamma: 1.0
gae_lambda: 0.98
baseline: group
entropy: 0.003
lookahead: true
batch_exponent: 0.5
imitation:
  share: 0.2
  moves: 20
  instances: 12
  revision: 6
  memory: 50000
  lr: 0.003
  final_lr_share: 0.2
  muon: false
