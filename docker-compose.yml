# `docker compose up` runs a scenario on three workers, prints links to its route searches in Jaeger, and leaves the
# results in ./runs. docs/guides/cluster.md lists the variables.
x-emu: &emu
  image: ${EMU_IMAGE:-meshemu}
  read_only: true
  cap_drop: [ALL]

services:
  # Not published, so only this file's containers can reach it.
  nats:
    image: ${NATS_IMAGE:-nats:2.12-alpine}
    entrypoint: [nats-server, --http_port, "8222"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
      interval: 2s
      retries: 30

  jaeger:
    image: ${JAEGER_IMAGE:-jaegertracing/jaeger:2.12.0}
    command: [--set, extensions.jaeger_query.ui.config_file=/ui.json]
    environment:
      JAEGER_LISTEN_HOST: 0.0.0.0
    volumes:
      - ./tools/jaeger/ui.json:/ui.json:ro
    ports:
      - 127.0.0.1:${JAEGER_PORT:-16686}:16686
      - 127.0.0.1:${OTLP_PORT:-4318}:4318
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:16686/api/services"]
      interval: 2s
      retries: 30

  worker:
    <<: *emu
    # Only this service builds the image. Buildx refuses two builds with one tag.
    build:
      context: .
      args:
        GO_IMAGE: ${GO_IMAGE:-golang:1.26}
    command: worker
    environment:
      NATS_URL: nats://nats:4222
    deploy:
      replicas: 3
    depends_on:
      nats: {condition: service_healthy}
    healthcheck:
      test: [CMD, /emu, worker, --check, --wait, 1s]
      interval: 5s
      retries: 12

  # Docker makes a missing ./runs as root, where neither the run nor you could write.
  results:
    image: ${NATS_IMAGE:-nats:2.12-alpine}
    entrypoint: [chmod, "1777", /runs]
    network_mode: none
    volumes:
      - ${RESULTS:-./runs}:/runs

  run:
    <<: *emu
    pull_policy: never
    command: run ${SCENARIO:-demo} --workers 1 --all-workers --jaeger http://localhost:${JAEGER_PORT:-16686} ${EMU_FLAGS:-}
    user: ${EMU_USER:-65532:65532}
    environment:
      NATS_URL: nats://nats:4222
      OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318
    volumes:
      - ${RESULTS:-./runs}:/runs
      - .:/project:ro
    depends_on:
      jaeger: {condition: service_healthy}
      worker: {condition: service_healthy}
      results: {condition: service_completed_successfully}
