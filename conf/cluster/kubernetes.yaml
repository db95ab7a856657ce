defaults:
  - local
  - _self_

name: kubernetes
runners: 8
learners: 1
gpus_per_learner: 1
overlap: true
learner_resource: learner
runners_per_node: 4  # a pod
learners_per_node: 1
gib_per_process: 3
image: shopmarl:latest  # built from launch/Dockerfile
namespace: null  # kubectl's current one
claim: shopmarl-runs  # a ReadWriteMany PersistentVolumeClaim
mount: /runs
wandb_secret: wandb  # a Secret with the key WANDB_API_KEY; it need not exist
retries: 5
parallel: 8  # trials of a sweep at once
dry_run: false
