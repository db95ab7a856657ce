#!/bin/bash
#SBATCH --output={{ quote(log) }}
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@{{ cluster.warning }}
{% for allocation in allocations %}
{% if not loop.first %}
#SBATCH hetjob
{% endif %}
{% for name, value in allocation.items() %}
#SBATCH --{{ name }}{{ "=" ~ quote(value) if value is not true else "" }}
{% endfor %}
{% endfor %}

{% for line in cluster.setup %}
{{ line }}
{% endfor %}
folder={{ quote(folder) }}
export python={{ quote(python) }} SHOPMARL_CACHE={{ quote(cache) }} PYTHONUNBUFFERED=1 RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0
{% for name, value in variables.items() %}
export {{ name }}={{ value }}
{% endfor %}
RAY_AUTH_TOKEN=$("$python" -c 'import secrets; print(secrets.token_hex(32))') || exit
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN
port=$("$python" -c 'import socket; print(socket.create_server(("", 0)).getsockname()[1])')
# Ray's sockets need a short path on each node's own disk.
scratch=$(mktemp -u /tmp/marl.XXXXXX)
export scratch
began=$(mktemp)

ray_node() {
  mkdir -p "$scratch" && chmod 700 "$scratch" || return
  # Without this file in its home, Ray probes cloud metadata addresses.
  echo '{}' > "$scratch/ray_bootstrap_config.yaml"
  trap 'rm -rf "$scratch"' EXIT
  HOME=$scratch "$python" -m ray.scripts.scripts start --block --disable-usage-stats --log-style=record \
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0 "$@" > /dev/null &
  # SIGKILL may follow SIGTERM at once, so the folder goes first.
  trap 'rm -rf "$scratch"; wait' TERM
  wait $!
}
export -f ray_node

address_of() { scontrol show node "$1" | grep -o 'NodeAddr=[^ ]*' | cut -d= -f2; }

start_node() {
  local index=$1 node=${nodes[$1]} step=() role
  shift
  if ((index < {{ head_nodes }})); then
    role=(--num-cpus={{ head_cpus }} --num-gpus={{ gpus }} --object-store-memory={{ head_store }})
{% if cluster.learner_resource %}
    role+=('--resources={"{{ cluster.learner_resource }}": {{ cluster.learners_a_node }}}')
{% endif %}
    step=({{ "--het-group=0 " if allocations[1:] }}--cpus-per-task={{ allocations[0]["cpus-per-task"] }})
  else
    role=(--num-cpus={{ cluster.runners_a_node }} --num-gpus=0 --object-store-memory={{ runners_store }})
    step=({{ "--het-group=1 " if allocations[1:] }}--cpus-per-task={{ allocations[-1]["cpus-per-task"] }})
  fi
  srun "${step[@]}" --nodes=1 --ntasks=1 --nodelist="$node" --export=ALL bash -c 'ray_node "$@"' ray_node \
    --node-ip-address="$(address_of "$node")" "${role[@]}" "$@" &
}

# This job's steps only: `ray stop` would end the user's other Ray clusters too.
finish() {
  scancel --signal=TERM "$SLURM_JOB_ID" 2> /dev/null
  for _ in {1..30}; do [[ $(jobs -rp) ]] && sleep 1; done
  rm -rf "$began" "$scratch"
}
trap finish EXIT

{% if allocations[1:] %}
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST_HET_GROUP_0,$SLURM_JOB_NODELIST_HET_GROUP_1")
{% else %}
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
{% endif %}
host=$(address_of "${nodes[0]}")
export RAY_ADDRESS=$host:$port
echo "Job $SLURM_JOB_ID, start $((${SLURM_RESTART_COUNT:-0} + 1)), on ${nodes[*]}"
RAY_ADDRESS='' start_node 0 --head --port="$port" --include-dashboard=false --temp-dir="$scratch"
head=$!
until (: < "/dev/tcp/$host/$port") 2> /dev/null; do
  kill -0 "$head" 2> /dev/null && ((SECONDS < {{ cluster.wait | int + 60 }})) || { echo "marl: Ray's head did not start" >&2; exit 1; }
  sleep 1
done
for index in "${!nodes[@]}"; do ((index)) && start_node "$index" --address="$RAY_ADDRESS"; done

"$python" -m marl {{ arguments }} &
driver=$!
trap 'warned=1; kill -TERM "$driver"' USR1
trap 'kill -TERM "$driver" 2> /dev/null' TERM
# A signal ends `wait` early.
while wait "$driver"; code=$?; kill -0 "$driver" 2> /dev/null; do :; done
# A job too short to reach a checkpoint would be requeued for ever.
if [[ ${warned:-} && $code == 143 && $folder/checkpoint/latest.safetensors -nt $began ]]; then
  echo "The time limit is near: requeueing"
  scontrol requeue "$SLURM_JOB_ID"
fi
exit "$code"
