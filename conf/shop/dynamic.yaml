name: dynamic
jobs: [20, 50]  # fewer than the paper, for more episodes a minute
machines: [10, 20]
instances: null
objectives: [tardiness, utilization, workload_std]
mappo: {lr: 0.003, gae_lambda: 0.9, hunch: {}}  # chosen on generated validation instances
