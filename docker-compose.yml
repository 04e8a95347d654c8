# One server:               GHMAPS_API_KEY=... docker compose up -d
# With PostgreSQL and Dask: GHMAPS_API_KEY=... CLUSTER_PASSWORD=... docker compose up -d
# docs/reference/docker.md has the rest. Needs Compose 2.24 or later.
name: ghmaps

x-ghmaps: &ghmaps
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

# The password makes the server use the cluster, so it also starts it.
x-cluster: &cluster
  extends:
    file: docker-compose.when.yml
    service: "cluster${CLUSTER_PASSWORD:+-with-password}"

x-dask: &dask
  <<: [*ghmaps, *cluster]
  networks: [cluster]
  healthcheck:
    disable: true

services:
  server:
    <<: *ghmaps
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["store:/store"]
    networks: [default, cluster]
    env_file:
      - path: .env # any further GHMAPS_* settings
        required: false
    environment:
      GHMAPS_API_KEY: "${GHMAPS_API_KEY:?set GHMAPS_API_KEY to a long random secret}"
      # Without CLUSTER_PASSWORD these are empty, which means SQLite and local jobs.
      GHMAPS_DATABASE_URL: "${CLUSTER_PASSWORD:+postgresql://ghmaps@postgres/ghmaps}"
      GHMAPS_DASK_SCHEDULER: "${CLUSTER_PASSWORD:+tcp://scheduler:8786}"
      PGPASSWORD: "${CLUSTER_PASSWORD:-}"
    depends_on:
      postgres:
        condition: service_healthy
        required: false
    stop_grace_period: 70s # requests under way get 60 s to finish

  postgres:
    <<: *cluster
    image: postgres:15-alpine
    restart: unless-stopped
    networks: [cluster]
    volumes: ["catalog:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: ghmaps
      POSTGRES_PASSWORD: "${CLUSTER_PASSWORD:-}" # PostgreSQL refuses to start with none
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ghmaps]
      interval: 5s
      retries: 12

  scheduler:
    <<: *dask
    command: dask scheduler --port 8786 --no-dashboard

  worker:
    <<: *dask
    # Dask would count mapped files against a memory limit, and pause the worker for them.
    command: dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit 0 --no-dashboard
    volumes: ["store:/store"]
    depends_on: [scheduler]
    deploy:
      replicas: 2

networks:
  default:
  cluster:
    internal: true # Dask runs the code of anyone who can reach it

volumes:
  store:
  catalog:
