name: dual_dynamic
jobs: [15, 25]
machines: null
instances: null
objectives: [tardiness, energy]
mappo: {playouts: false, lr: 0.0003, gae_lambda: 0.95, hunch: {}}  # chosen on generated validation instances
