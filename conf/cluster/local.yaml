name: local
threads: null  # torch threads; null: the cores, up to 4
runners: 0  # rollout workers; 0: sample in this process
