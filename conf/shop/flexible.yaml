name: flexible
jobs: [6, 20]
machines: [4, 12]
instances: null
objectives: [makespan, energy]
mappo: {playouts: true, lr: 0.002, gae_lambda: 0.9, hunch: {}}  # chosen on generated validation instances
