# @package _global_
# A search by Optuna for the settings with the highest hypervolume on validation.
search:
  trials: 24
  parallel: 8
  number: 0
  space:
    method.lr: tag(log, interval(0.0003, 0.005))
    method.entropy: tag(log, interval(0.0003, 0.03))
    method.gae_lambda: interval(0.85, 1.0)
    method.imitation.share: interval(0.0, 0.5)
    method.minibatch: choice(128, 256, 512)

train:
  seconds: 90
  validations: 2
  validation_instances: 128  # One in four gives a front.

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/optuna
    subdir: trial_${search.number}
