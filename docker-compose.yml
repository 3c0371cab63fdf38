# One server on SQLite. It listens on this machine only: put a TLS proxy in front (docs/operations.md).
services:
  hushmean:
    build: .
    ports:
      - "127.0.0.1:8000:8000"
    environment:
      HUSHMEAN_ADMIN_TOKEN: ${HUSHMEAN_ADMIN_TOKEN:-}
      HUSHMEAN_RATE_LIMIT: ${HUSHMEAN_RATE_LIMIT:-}
      HUSHMEAN_ALLOWED_ORIGINS: ${HUSHMEAN_ALLOWED_ORIGINS:-}
      # This file's own network alone. Before Docker 28, a neighbour can reach a port published on loopback.
      HUSHMEAN_TRUSTED_PROXIES: ${HUSHMEAN_SUBNET:-172.29.83.0/28}
    volumes:
      - data:/data
    restart: unless-stopped
    stop_grace_period: 30s

networks:
  default:
    ipam:
      config:
        - subnet: ${HUSHMEAN_SUBNET:-172.29.83.0/28}

volumes:
  data:
