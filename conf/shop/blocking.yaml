name: blocking
jobs: [15, 25]
machines: null
instances: null
objectives: [makespan, energy]
mappo: {playouts: false, lr: 0.003, gae_lambda: 0.95, hunch: {}}  # chosen on generated validation instances
