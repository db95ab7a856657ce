# What cluster=slurm means in a sweep: each trial is one process, as on a laptop, unless you ask for more.
defaults:
  - slurm
  - _self_

runners: 0
learners: 0
gpus_per_learner: 0
overlap: false
learner_resource: null
