name: dual
jobs: [15, 25]
objectives: [makespan, energy]
