#!/usr/bin/env bash
#SBATCH --job-name=gridswarm
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --no-kill
#SBATCH --time=04:00:00
#
# A Ray cluster over the allocation, for one gridswarm command. Activate the environment, then:
#   sbatch deploy/slurm.sh study units-15 --seeds 30 --out runs/study
#   sbatch deploy/slurm.sh resume runs/study
# It takes whole nodes with all their memory, because two Rays on one node would want the same ports.
set -euo pipefail

# The token travels in the environment, which other users cannot read, and never on a command line.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_worker_niceness=0
export RAY_health_check_period_ms=1000 RAY_health_check_timeout_ms=3000
export RAY_grpc_client_keepalive_time_ms=10000 RAY_grpc_client_keepalive_timeout_ms=10000
export RAY_TMPDIR=${RAY_TMPDIR:-/tmp/gsw$SLURM_JOB_ID}

# The address under which the other nodes know this one. To use another network, change it here.
node_address() {
    getent ahostsv4 "$(hostname)" | awk '$1 !~ /^127\./ && !found { found = 1; print $1 } END { exit !found }' || {
        echo "$(hostname) has no address but loopback. Edit node_address in the batch script." >&2
        return 1
    }
}

start_node() {
    local own
    own=$(node_address) || return
    exec ray start --node-ip-address="$own" --num-cpus="$SLURM_CPUS_ON_NODE" --disable-usage-stats --block "$@"
}
export -f node_address start_node

# This script runs on the allocation's first node, which becomes the head.
port=6379
address="$(node_address):$port"

# The bootstrap file keeps the head from asking cloud metadata addresses who it is.
home=$(mktemp -d)
echo '{}' > "$home/ray_bootstrap_config.yaml"
export XDG_CACHE_HOME="${XDG_CACHE_HOME:-$HOME/.cache}" PYTHONUSERBASE="${PYTHONUSERBASE:-$HOME/.local}"

started=()
trap 'kill "${started[@]}" 2> /dev/null || true; wait; rm -rf "$home"' EXIT

HOME=$home start_node --head --port="$port" --include-dashboard=false &
started+=($!)

SECONDS=0
until ray status --address="$address" &> /dev/null; do
    if ((SECONDS > 300)) || ! kill -0 "${started[0]}" 2> /dev/null; then
        echo "Ray's head did not start at $address. Its messages are above." >&2
        exit 1
    fi
    sleep 2
done

if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" --export=ALL --cpu-bind=none \
        --no-kill --kill-on-bad-exit=0 --wait=0 bash -c "start_node --address=$address" &
    started+=($!)
fi

# A simulation places its sites once, on the nodes that are there when it starts.
python - "$address" "$SLURM_JOB_NUM_NODES" << 'END'
import sys
import time

import ray

ray.init(address=sys.argv[1], logging_level="error")
wanted, deadline = int(sys.argv[2]), time.monotonic() + 300
while (joined := sum(node["Alive"] for node in ray.nodes())) < wanted:
    if time.monotonic() > deadline:
        sys.exit(f"Only {joined} of {wanted} nodes joined Ray in 5 minutes. Their messages are above.")
    time.sleep(1)
END

RAY_ADDRESS=$address gridswarm "$@"
