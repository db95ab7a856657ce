# What cluster=kubernetes means in a sweep: each trial is one process, as on a laptop, unless you ask for more.
defaults:
  - kubernetes
  - _self_

runners: 0
learners: 0
gpus_per_learner: 0
overlap: false
learner_resource: null
