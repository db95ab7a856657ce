name: dual_dynamic
jobs: [15, 25]
objectives: [tardiness, energy]
