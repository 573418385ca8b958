# A head and workers on one machine. No port is published: jobs start inside the head.
#   export RAY_AUTH_TOKEN=$(openssl rand -hex 32)
#   docker compose -f deploy/compose.yaml up --build --detach --scale worker=4
#   docker compose -f deploy/compose.yaml exec head gridswarm study units-15 --seeds 30
name: gridswarm

x-node: &node
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  shm_size: 2gb
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a long random secret}
    RAY_ADDRESS: head:6379

services:
  head:
    <<: *node
    command: [ray, start, --head, --port=6379, --num-cpus=0, --include-dashboard=false, --block]
    volumes:
      - runs:/home/gridswarm/runs
    healthcheck:
      test: [CMD, ray, status, "--address=head:6379"]
      interval: 10s
      timeout: 10s
      retries: 6

  worker:
    <<: *node
    command: [ray, start, "--address=head:6379", --num-cpus=1, --block]
    restart: on-failure
    depends_on:
      head:
        condition: service_healthy
    deploy:
      replicas: 2

volumes:
  runs:
