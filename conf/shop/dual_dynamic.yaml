name: dual_dynamic
jobs: [15, 25]
machines: null
instances: null
objectives: [tardiness, energy]
mappo:  # chosen on generated validation instances
  playouts: false
  lr: 0.0005
  gae_lambda: 0.99
  energy_lambda: 0.8
  hunch: {extra_time: -1.4, begin: -4.8, extra_end: -1.4, gap: 0.7, setup: -0.7, ahead_end: -1.2,
          rival_waste: -1.2, rival_work: -0.3, rival_tail: 1.1}
