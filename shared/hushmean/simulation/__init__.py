"""Whole studies in memory, through the same steps as the live service."""

from hushmean.models.coordinates import Population
from hushmean.simulation.trial import collect_tallies, run_trial, sample_users

__all__ = ["Population", "collect_tallies", "run_trial", "sample_users"]
