"""Measuring the device code's privacy loss from its outputs alone."""

from hushmean.audit.cases import Case, Finding, list_cases, run_case

__all__ = ["Case", "Finding", "list_cases", "run_case"]
