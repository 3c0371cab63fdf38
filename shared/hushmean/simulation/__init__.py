"""Whole studies in memory, through the same steps as the live service."""

from hushmean.simulation.records import Records
from hushmean.simulation.trial import collect_tallies, run_trial, sample_users
from hushmean.summaries.population import Population

__all__ = ["Population", "Records", "collect_tallies", "run_trial", "sample_users"]
