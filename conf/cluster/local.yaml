name: local
threads: null  # torch threads; null: the cores, up to 4
runners: 0  # rollout workers; 0: sample in this process
learners: 0  # learners joined by DDP; 0: learn in this process
