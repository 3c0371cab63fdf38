# Two replicas on PostgreSQL, behind nginx. Both secrets must be set (docs/operations.md).
x-replica: &replica
  build: .
  environment:
    HUSHMEAN_DATABASE_URL: postgresql://hushmean@postgres/hushmean
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    HUSHMEAN_ADMIN_TOKEN: ${HUSHMEAN_ADMIN_TOKEN:?set HUSHMEAN_ADMIN_TOKEN, which the replicas share}
    HUSHMEAN_RATE_LIMIT: ${HUSHMEAN_RATE_LIMIT:-}
    HUSHMEAN_ALLOWED_ORIGINS: ${HUSHMEAN_ALLOWED_ORIGINS:-}
    # This file's own network alone. Before Docker 28, a neighbour can reach a port published on loopback.
    HUSHMEAN_TRUSTED_PROXIES: ${HUSHMEAN_SUBNET:-172.29.83.0/28}
  networks:
    default:
      aliases: [replicas]  # The name that the proxy looks up.
  depends_on:
    postgres:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 30s

services:
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: hushmean
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "hushmean"]
      interval: 5s
      retries: 12
    restart: unless-stopped

  # Each replica has counters of its own, so Prometheus reads each at its own port.
  replica1:
    <<: *replica
    ports:
      - "127.0.0.1:8001:8000"
  replica2:
    <<: *replica
    ports:
      - "127.0.0.1:8002:8000"

  proxy:
    image: nginx:1.28-alpine
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    depends_on:
      - replica1
      - replica2
    restart: unless-stopped

networks:
  default:
    ipam:
      config:
        - subnet: ${HUSHMEAN_SUBNET:-172.29.83.0/28}

volumes:
  postgres:
