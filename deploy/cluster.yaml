# Machines of your own, reached by SSH, for Ray's cluster launcher. Set the addresses and the user.
# Each needs the same python3, 3.11 or newer. From the repository's root:
#   pip wheel --no-deps --wheel-dir dist . && ray get-auth-token --generate > /dev/null
#   ray up deploy/cluster.yaml
#   ray exec deploy/cluster.yaml '~/gridswarm/bin/gridswarm study units-15 --seeds 30 --address auto'
cluster_name: gridswarm

provider:
  type: local
  head_ip: HEAD-ADDRESS
  worker_ips: [FIRST-WORKER-ADDRESS, SECOND-WORKER-ADDRESS]

auth:
  ssh_user: YOUR-USER

file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token
  ~/gridswarm-wheel: dist

setup_commands:
  - chmod 600 ~/.ray/auth_token
  - python3 -m venv ~/gridswarm
  - ~/gridswarm/bin/pip install ~/gridswarm-wheel/gridswarm-*.whl "ray[default]==2.61.0"
  - grep -qs gridswarm/bin ~/.bashrc || echo 'export PATH=~/gridswarm/bin:$PATH' >> ~/.bashrc

head_start_ray_commands:
  - ray stop
  - >-
    RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_worker_niceness=0
    RAY_health_check_period_ms=1000 RAY_health_check_timeout_ms=3000
    RAY_grpc_client_keepalive_time_ms=10000 RAY_grpc_client_keepalive_timeout_ms=10000
    ray start --head --port=6379 --include-dashboard=false --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - >-
    RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_worker_niceness=0
    RAY_health_check_period_ms=1000 RAY_health_check_timeout_ms=3000
    RAY_grpc_client_keepalive_time_ms=10000 RAY_grpc_client_keepalive_timeout_ms=10000
    ray start --address="$RAY_HEAD_IP:6379"
