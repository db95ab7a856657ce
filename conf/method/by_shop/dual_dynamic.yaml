# Chosen on generated validation instances.
lr: 0.0015
gamma: 1.0
gae_lambda: 1.0
baseline: both
lookahead: true
imitation:
  share: 0.2
  moves: 10
