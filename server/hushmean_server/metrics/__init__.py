"""Metrics. Each is a study's row with a `Standing`, and its cells use the studies' tallies and ids."""
