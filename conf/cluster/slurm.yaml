defaults:
  - local
  - _self_

name: slurm
runners: 8
learners: 1
gpus_per_learner: 1
overlap: true
learner_resource: learner
runners_per_node: 16
learners_per_node: 1
one_node: null  # all on one node; null: if the two keys above and some node of the partition allow it
gib_per_process: 3
gib_per_learner: 6
partition: null
gpu_partition: null  # for the learners' nodes; null: the same partition
gpu_type: null  # such as a100; null: any
sbatch: {}  # any options of sbatch, such as {constraint: avx512, exclusive: true, mem: null}
gpu_sbatch: {}  # for nodes with GPUs only
cpu_sbatch: {}  # for nodes without
account: null
qos: null
time: "4:00:00"
warning: 120  # seconds before the time limit, to checkpoint and requeue
setup: []  # shell lines to run first, such as "module load cuda"
parallel: 64  # the most trials of a sweep at once
dry_run: false
