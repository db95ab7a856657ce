# Chosen on generated validation instances. A job learns late what its choice did to the others.
lr: 0.0008
gae_lambda: 0.95
entropy: 0.01
