name: dual
jobs: [15, 25]
machines: null
instances: null
objectives: [makespan, energy]
mappo: {lr: 0.0015, gae_lambda: 0.98}  # chosen on generated validation instances
