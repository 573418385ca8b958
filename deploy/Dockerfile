# Build from the repository's root: docker build -f deploy/Dockerfile -t gridswarm:0.1.0 .
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 gridswarm

COPY pyproject.toml README.md LICENSE /src/
COPY platform /src/platform
COPY actors /src/actors
COPY scenarios /src/scenarios

# ray[default] is for `ray job submit` and KubeRay. gridswarm itself needs only Ray's core.
RUN pip install --no-cache-dir /src "ray[default]==2.61.0" && rm -rf /src

# docs/guide/clusters.md explains these settings of Ray.
ENV RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_worker_niceness=0 \
    RAY_health_check_period_ms=1000 \
    RAY_health_check_timeout_ms=3000 \
    RAY_grpc_client_keepalive_time_ms=10000 \
    RAY_grpc_client_keepalive_timeout_ms=10000 \
    NUMBA_CACHE_DIR=/home/gridswarm/.cache/numba

USER 1000
WORKDIR /home/gridswarm

# The bootstrap file keeps Ray's head from asking cloud metadata addresses who it is.
# These jobs compile the common kernels, so that nodes with this processor type start at once.
RUN echo '{}' > ray_bootstrap_config.yaml \
    && gridswarm simulate campus --days 1 --backend inline --no-bound --no-report \
    && gridswarm simulate district --days 1 --backend inline --no-bound --no-report \
    && gridswarm study units-15 wind-10 feeder-70-dg parking-54 --backend inline --no-bound --no-report \
    && rm -rf runs \
    && mkdir runs

CMD ["gridswarm", "--help"]
