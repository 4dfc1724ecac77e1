# Needs Docker Engine 28.1 or later. Any ORESTAT_ setting may go into .env.
#
# echo "POSTGRES_PASSWORD=$(openssl rand -hex 16)" > .env
# docker compose up --build --scale worker=3
# docker compose exec api orestat keys create --workspace default

x-orestat: &orestat
  build: .
  init: true
  env_file: [{path: .env, required: false}]
  environment:  # these would win over env_file, so each gives way to .env by itself
    ORESTAT_DATABASE_URL: ${ORESTAT_DATABASE_URL:-postgresql://orestat:${POSTGRES_PASSWORD:?put letters and digits in .env}@postgres:5432/orestat}
    ORESTAT_BROKER_URL: ${ORESTAT_BROKER_URL:-redis://redis:6379/0}
    # Until there is a key: the port is published on loopback only.
    ORESTAT_TRUST_NETWORK: ${ORESTAT_TRUST_NETWORK:-true}
    # A worker of 32 processes holds up to 129 connections, so 600 serve four of them and the API.
    ORESTAT_MAX_DEFAULT_WORKERS: ${ORESTAT_MAX_DEFAULT_WORKERS:-32}

x-after-migration: &after-migration
  restart: unless-stopped
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    command: [postgres, "--max_connections=${POSTGRES_MAX_CONNECTIONS:-600}", --max_wal_size=2GB,
              --wal_buffers=64MB, --wal_init_zero=off, --autovacuum_naptime=5s]
    environment:
      POSTGRES_USER: orestat
      POSTGRES_DB: orestat
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put letters and digits in .env}
    volumes: [postgres:/var/lib/postgresql]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, orestat]
      interval: 2s
      retries: 60

  redis:
    image: redis:8
    restart: unless-stopped
    command: [redis-server, --save, ""]  # it carries only hints
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 60

  migrate:
    <<: *orestat
    command: [orestat, migrate]
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: [*orestat, *after-migration]
    command: [orestat, api, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:8000:8000"]
    # Before Docker 28, neighboring machines can reach a port that is published on loopback.
    # Compose refuses this option on an engine before 28.1, which is why it is here.
    networks: {default: {interface_name: eth0}}

  worker:
    <<: [*orestat, *after-migration]
    command: [orestat, worker]
    volumes: [kernels:/home/orestat/.cache]

volumes:
  postgres:
  kernels:
