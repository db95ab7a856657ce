name: dual
jobs: [15, 25]
machines: null
instances: null
objectives: [makespan, energy]
mappo:  # chosen on generated validation instances
  playouts: false
  lr: 0.0005
  gae_lambda: 0.99
  energy_lambda: 0.8
  hunch: {rival_work: 0, rival_waste: -1, rival_neck: 0, ahead_end: -1}
