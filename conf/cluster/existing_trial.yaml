# What cluster=existing means in a sweep: each trial is one process, as on a laptop, unless you ask for more.
defaults:
  - existing
  - _self_

runners: 0
learners: 0
gpus_per_learner: 0
overlap: false
learner_resource: null
