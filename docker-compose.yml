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
      # Only this machine can reach the port, so whatever connects is the proxy.
      HUSHMEAN_TRUSTED_PROXIES: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
    volumes:
      - data:/data
    restart: unless-stopped
    stop_grace_period: 30s

volumes:
  data:
