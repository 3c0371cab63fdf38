"""The HTTP service: routes, rounds, storage and dashboard."""
