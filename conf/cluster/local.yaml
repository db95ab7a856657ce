name: local
threads: null  # torch threads for learning; null: the cores, up to 4, or 1 in a learner of its own
runners: 0  # rollout workers; 0: sample in this process
learners: 0  # processes joined by DDP; 0: learn in this process
gpus_per_learner: 0
overlap: false  # workers sample on while the learners learn
wait: 600  # seconds, for resources and for workers
