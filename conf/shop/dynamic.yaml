name: dynamic
jobs: [20, 50]  # fewer than the paper, for more episodes a minute
machines: [10, 20]
instances: null
objectives: [tardiness, utilization, workload_std]
mappo:  # chosen on generated validation instances
  playouts: false
  lr: 0.003
  gae_lambda: 0.9
  hunch: {begin: -1, rival_start: -0.5, rival_waste: 0, rival_work: -4,
          rival_slack: 0, rival_head: 0, rival_neck: 0, rival_tail: 0}
