format: run/2
seed: 0
demo: false
compare: false
plugins: []
shop:
  name: flexible
  jobs: 4
  machines:
  - 4
  - 12
  instances: null
  keep_test: false
  objectives:
  - makespan
  - energy
  closed_share: null
  families: null
method:
  name: mappo
  weight: drawn
  lr: 0.001
  final_lr_share: 0.05
  gamma: 1.0
  gae_lambda: 0.99
  energy_lambda: null
  baseline: group
  group: 8
  imitation:
    share: 0.12
    moves: 20
    instances: 12
    revision: 6
    memory: 50000
    lr: 0.003
  clip: 0.2
  entropy: 0.003
  value_weight: 2.0
  grad_clip: 1.0
  epochs: 1
  minibatch: 16
  subgoal_share: 0.2
  advantage_scaling: 0.8
  period_discount: false
  lookahead: true
  temperature: null
  q:
    final_epsilon: 0.05
    replay: 20000
    target_period: 100
hierarchy:
  name: machines
  agents:
  - name: factory
    rules: []
    learner: ppo
    decoder: mlp
  - name: machines
    rules: []
    learner: ppo
    decoder: mlp
  period: 10
  encoders: shared
  critics: central
  neighbourhood: true
  steering: false
encoder:
  name: hgnn
  head: 4
  width: 4
  layers: 1
  attention: false
  features: 2
  lookahead_features: false
  gated: true
  prior: false
  prior_weights: {}
reward:
  name: estimate
loss:
  name: ppo
features: {}
callbacks: {}
train:
  seconds: 360.0
  iterations: 3
  runner: batched
  wrapper: null
  start_from: null
  teacher: true
  envs: 4
  whole_episodes: false
  steps: 8
  reuse: 4
  validations: 3
  validation_instances: 2
cluster:
  name: local
  threads: 1
  runners: 0
  learners: 0
  gpus_per_learner: null
  overlap: null
  wait: 600.0
  address: auto
  learner_resource: null
  dry_run: false
  parallel: 1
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
  one_node: null
  image: shopmarl:latest
  namespace: null
  claim: shopmarl-runs
  mount: /runs
  wandb_secret: wandb
  retries: 5
  follow: true
  tolerations: []
  node_selector: []
  gpu_node_selector: []
  pull_secrets: []
  service_account: null
  user_id: 1000
  group_id: null
  patch: null
tracking:
  mode: disabled
  project: shopmarl
  entity: null
  group: null
begun_as: run/2
versions:
  shopmarl: 0.1.0
  torch: 2.13.0+cpu
  torch-geometric: 2.8.1
  ray: 2.61.0
  numba: 0.68.1
  numpy: 2.4.6
commit: null
