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
gib_per_learner: 6
image: shopmarl:latest  # built from launch/Dockerfile
namespace: null  # kubectl's current one
claim: shopmarl-runs  # a ReadWriteMany PersistentVolumeClaim
mount: /runs
wandb_secret: wandb  # a Secret with the key WANDB_API_KEY; it need not exist
pull_secrets: []  # Secrets for a private registry
service_account: null
user_id: 1000  # null: the cluster chooses
group_id: null  # null: the same as user_id
node_selector: []  # KEY=VALUE, for all pods
gpu_node_selector: []  # and for those with a GPU
tolerations: []  # KEY, KEY=VALUE or KEY=VALUE:EFFECT; pods with a GPU always tolerate nvidia.com/gpu
patch: null  # a YAML file to merge into the RayJob
follow: true  # wait until the job runs, for cluster.wait seconds at most
retries: 5
deadline_hours: null  # null: from train.seconds, or else a week
keep_hours: 24  # until a RayJob that has ended is removed; null: never
parallel: 8  # trials of a sweep at once
dry_run: false
