# docs/reference.md explains each key.
defaults:
  - _self_
  - hierarchy: full
  - encoder: hgnn
  - shop: flexible
  - reward: estimate
  - loss: ppo
  - algorithm: null
  - features: none
  - callbacks: none
  - method/by_shop/any_other@method
  - optional method/by_shop@method: ${shop}
  - optional method/by_hierarchy@method: ${hierarchy}_on_${shop}
  - method: mappo
  - cluster: local
  - tracking: wandb
  - optional sweep/shared/by_shop: null
  - sweep: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
plugins: []
features: {}
callbacks: {}
demo: false
compare: false

comparison:
  count: null
  control: null
  max_seeds: null

train:
  seconds: 360
  iterations: null
  operations: null
  runner: batched
  wrapper: null
  start_from: null
  teacher: null
  envs: 128
  whole_episodes: false
  steps: 32
  reuse: 4
  bfloat16: true
  deterministic: true
  validations: 8
  validation_instances: 48
  keep: best
  score: objectives

hydra:
  output_subdir: null
  run:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}_${hydra:runtime.choices.shop}
  sweep:
    dir: runs/${now:%Y-%m-%d_%H-%M-%S}_sweep
    subdir: ${trial:${hydra.overrides.task}}
