# @package _global_
# Which parts of a hierarchy help? Each trial starts blank and has the teacher.
defaults:
  - shared/equal_terms

hydra:
  mode: MULTIRUN
  sweep:
    dir: runs/hierarchies
  sweeper:
    params:
      seed: 0,1,2,3,4,5,6,7
      shop: flexible,blocking,dual_dynamic
      hierarchy: full,job_factory_machine,job_machine,flat,full_separate,full_independent,machines
