format: run/1
seed: 0
demo: false
compare: false
shop:
  name: flexible
  jobs: 4
  machines:
  - 4
  - 12
  instances: null
  objectives:
  - makespan
  - energy
  mappo:
    lr: 0.005
    gae_lambda: 0.9
    hunch: {}
method:
  name: mappo
  reward: estimate
  weight: drawn
  lr: 0.005
  final_lr_share: 0.05
  gamma: 0.995
  gae_lambda: 0.9
  clip: 0.2
  entropy: 0.003
  value_weight: 10.0
  grad_clip: 1.0
  epochs: 1
  minibatch: 16
  focus_share: 0.2
  evening: 0.8
  period_discount: false
  mgda: false
  ig_iterations: 0
  q:
    final_epsilon: 0.05
    replay: 20000
    target_period: 100
hierarchy:
  name: full
  agents:
  - name: objective
    rules: []
    learner: ppo
    decoder: mlp
  - name: job
    rules: []
    learner: ppo
    decoder: mlp
  - name: factory
    rules: []
    learner: ppo
    decoder: mlp
  - name: machine
    rules: []
    learner: ppo
    decoder: mlp
  period: 10
  encoders: shared
  critics: central
encoder:
  name: hgnn
  width: 8
  layers: 2
  hidden: 8
  head: 8
  attention: false
  mating_arcs: false
  hunch: {}
train:
  seconds: 330.0
  iterations: 2
  runner: batched
  wrapper: null
  start_from: null
  envs: 4
  steps: 8
  reuse: 4
  validations: 1
  validation_instances: 2
cluster:
  name: local
  threads: 1
  runners: 0
  learners: 0
  gpus_per_learner: 0
  overlap: false
  wait: 600.0
  address: auto
  learner_resource: null
  dry_run: false
  parallel: 64
  runners_per_node: 16
  learners_per_node: 1
  gib_per_process: 3
  partition: null
  gpu_partition: null
  account: null
  qos: null
  time: '4:00:00'
  warning: 120
  setup: []
  image: shopmarl:latest
  namespace: null
  claim: shopmarl-runs
  mount: /runs
  wandb_secret: wandb
  retries: 5
tracking:
  mode: disabled
  project: shopmarl
  entity: null
  group: null
versions:
  shopmarl: 0.1.0
  torch: 2.13.0+cpu
  torch-geometric: 2.8.1
  ray: 2.61.0
  numba: 0.68.1
  numpy: 2.4.6
commit: 5de87aab9f513f2d2c50a851eb3c87949526362c-dirty
