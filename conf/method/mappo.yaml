name: mappo
lr: 0.0015
final_lr_share: 0.05  # the learning rate falls in a line to this share of itself
gae_lambda: 0.85
clip: 0.2
entropy: 0.003
value_weight: 4.0
grad_clip: 1.0
epochs: 1
minibatch: 512
focus_share: 0.2  # of the lower agents' pay that is in the objective agent's choice
