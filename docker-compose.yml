# `make up` starts this, and first writes the passwords to .env. See docs/deployment.md.

x-confined: &confined
  restart: unless-stopped
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  logging:
    driver: json-file
    options: {max-size: 20m, max-file: "5"}

x-build: &build
  context: .
  dockerfile: infra/Dockerfile
  args:
    PYTHON_IMAGE: ${KUPON_PYTHON_IMAGE:-python:3.11-slim-bookworm}
    REDIS_IMAGE: ${KUPON_REDIS_IMAGE:-redis:7.2-bookworm}
    POSTGRES_IMAGE: ${KUPON_POSTGRES_IMAGE:-postgres:15-bookworm}

x-kupon: &kupon
  <<: *confined
  image: localhost/kupon:${KUPON_TAG:-latest}
  depends_on:
    redis: {condition: service_healthy}
    postgres: {condition: service_healthy}

x-settings: &settings
  KUPON_SQL_URL: postgresql://kupon:${POSTGRES_PASSWORD:?run make up}@postgres/kupon
  KUPON_SENTINELS: ${KUPON_SENTINELS:-}
  KUPON_SENTINEL_USER: discovery
  KUPON_SENTINEL_PASSWORD: ${REDIS_DISCOVERY_PASSWORD:-}
  KUPON_METRICS_PORT: "9100"
  KUPON_PATIENCE_SECONDS: ${KUPON_PATIENCE_SECONDS:-}

x-probe: &probe
  interval: 5s
  timeout: 10s
  start_period: 10m

x-service: &service
  <<: *kupon
  deploy:
    replicas: ${KUPON_COPIES:-1}
  tmpfs: [/tmp]
  volumes:
    - archive:/var/lib/kupon/archive:ro
    - heads:/var/lib/kupon/heads:ro
  healthcheck:
    <<: *probe
    test: [CMD, bash, /opt/probe.sh, "9100", /health]

x-signer: &signer
  <<: *kupon
  volumes:
    - archive:/var/lib/kupon/archive
    - heads:/var/lib/kupon/heads
    - key:/var/lib/kupon/key
    - users:/var/lib/kupon/users
    - scratch:/tmp # Uploads and backups can outgrow memory.

x-sentinel: &sentinel
  <<: *confined
  image: localhost/kupon-redis:${KUPON_TAG:-latest}
  command: [sentinel]
  profiles: [failover]
  tmpfs: [/tmp, /data]
  # A dead node's name must fail at once. A Sentinel that waits for an outside resolver stops acting.
  dns: [127.0.0.1]
  dns_search: [.]

x-watching: &watching
  SENTINEL_PASSWORD: ${REDIS_SENTINEL_PASSWORD:-}
  DISCOVERY_PASSWORD: ${REDIS_DISCOVERY_PASSWORD:-}
  DOWN_AFTER_MS: ${KUPON_DOWN_AFTER_MS:-}

services:
  redis:
    <<: *confined
    image: localhost/kupon-redis:${KUPON_TAG:-latest}
    build: {<<: *build, target: redis}
    environment: &node
      NODE: redis
      PEER: redis-2
      SENTINELS: ${KUPON_SENTINELS:-}
      SENTINEL_PASSWORD: ${REDIS_SENTINEL_PASSWORD:-}
      REPLICA_PASSWORD: ${REDIS_REPLICA_PASSWORD:-}
      MAXMEMORY: ${KUPON_REDIS_MAXMEMORY:-}
      REFERENCE_PASSWORD: ${REDIS_REFERENCE_PASSWORD:?run make up}
      MARKET_PASSWORD: ${REDIS_MARKET_PASSWORD:?run make up}
      BASE_PASSWORD: ${REDIS_BASE_PASSWORD:?run make up}
      INDEX_PASSWORD: ${REDIS_INDEX_PASSWORD:?run make up}
      GATEWAY_PASSWORD: ${REDIS_GATEWAY_PASSWORD:?run make up}
      PUBLICATION_PASSWORD: ${REDIS_PUBLICATION_PASSWORD:?run make up}
      FEED_PASSWORD: ${REDIS_FEED_PASSWORD:?run make up}
      RESTORE_PASSWORD: ${REDIS_RESTORE_PASSWORD:?run make up}
    ports: ["127.0.0.1:${KUPON_REDIS_PORT:-6379}:6379"]
    tmpfs: [/tmp]
    volumes: ["redis:/data"]

  redis-2:
    <<: *confined
    image: localhost/kupon-redis:${KUPON_TAG:-latest}
    profiles: [failover]
    environment: {<<: *node, NODE: redis-2, PEER: redis}
    tmpfs: [/tmp]
    volumes: ["redis-2:/data"]

  sentinel-1: {<<: *sentinel, environment: {<<: *watching, NODE: sentinel-1}}
  sentinel-2: {<<: *sentinel, environment: {<<: *watching, NODE: sentinel-2}}
  sentinel-3: {<<: *sentinel, environment: {<<: *watching, NODE: sentinel-3}}

  postgres:
    <<: *confined
    image: localhost/kupon-postgres:${KUPON_TAG:-latest}
    build: {<<: *build, target: postgres}
    environment:
      PASSWORD: ${POSTGRES_PASSWORD}
    shm_size: 256m
    tmpfs: [/tmp]
    volumes: ["postgres:/var/lib/postgresql/data"]

  reference:
    <<: *service
    command: [kupon, serve, reference]
    environment:
      <<: *settings
      KUPON_REDIS_URL: redis://reference:${REDIS_REFERENCE_PASSWORD}@redis

  market:
    <<: *service
    command: [kupon, serve, market]
    environment:
      <<: *settings
      KUPON_REDIS_URL: redis://market:${REDIS_MARKET_PASSWORD}@redis

  base:
    <<: *service
    command: [kupon, serve, base]
    environment:
      <<: *settings
      KUPON_REDIS_URL: redis://base:${REDIS_BASE_PASSWORD}@redis

  index: &index
    <<: *service
    command: [kupon, serve, index, "--besides=${KUPON_SPLIT:-}"]
    environment:
      <<: *settings
      KUPON_REDIS_URL: redis://index:${REDIS_INDEX_PASSWORD}@redis

  index-split:
    <<: *index
    command: [kupon, serve, index, "--only=${KUPON_SPLIT:-}"]
    profiles: [split]

  # One copy is enough: it catches up by itself, and no value waits for it.
  publication:
    <<: *kupon
    command: [kupon, serve, publication]
    tmpfs: [/tmp]
    volumes:
      - archive:/var/lib/kupon/archive:ro
      - heads:/var/lib/kupon/heads:ro
      - site:/var/lib/kupon/site
    environment:
      <<: *settings
      KUPON_REDIS_URL: redis://publication:${REDIS_PUBLICATION_PASSWORD}@redis
      KUPON_GATEWAY_RECORDS: "true"
      KUPON_SITE_STORE: ${KUPON_SITE_STORE:-}
      KUPON_ADMINISTRATOR: ${KUPON_ADMINISTRATOR:-}
      KUPON_ADMINISTRATOR_RU: ${KUPON_ADMINISTRATOR_RU:-}
      KUPON_SITE_NOTE: ${KUPON_SITE_NOTE:-}
      KUPON_SITE_NOTE_RU: ${KUPON_SITE_NOTE_RU:-}
      KUPON_WEBHOOKS: ${KUPON_WEBHOOKS:-}
    healthcheck:
      <<: *probe
      test: [CMD, bash, /opt/probe.sh, "9100", /health]

  gateway:
    <<: *signer
    build: {<<: *build, target: kupon}
    command: [kupon, up, --gateway-only]
    environment:
      <<: *settings
      KUPON_REDIS_URL: redis://gateway:${REDIS_GATEWAY_PASSWORD}@redis
      KUPON_ALLOWED_HOSTS: ${KUPON_ALLOWED_HOSTS:-}
      KUPON_TRUSTED_PROXIES: ${KUPON_TRUSTED_PROXIES:-}
      KUPON_CLOCK: ${KUPON_CLOCK:-}
      KUPON_CLOSE_GRACE_SECONDS: ${KUPON_CLOSE_GRACE_SECONDS:-}
      KUPON_HOT_BYTES: ${KUPON_HOT_BYTES:-}
      KUPON_MATERIALITY_BP: ${KUPON_MATERIALITY_BP:-}
      KUPON_PUBLIC_KEY: ${KUPON_PUBLIC_KEY:-}
    ports: ["127.0.0.1:${KUPON_PORT:-8000}:8000"]
    healthcheck:
      <<: *probe
      test: [CMD, bash, /opt/probe.sh, "8000", /health/ready]

  # Runs only under `infra/stack restore` and `recover`: the one user that may write every stream.
  restore:
    <<: *signer
    restart: "no"
    profiles: [restore]
    environment:
      <<: *settings
      KUPON_REDIS_URL: redis://restore:${REDIS_RESTORE_PASSWORD}@redis

volumes:
  redis:
  redis-2:
  postgres:
  archive:
  heads:
  key:
  users:
  site:
  scratch:
