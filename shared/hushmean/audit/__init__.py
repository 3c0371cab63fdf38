"""Measuring the device code's privacy loss from its outputs alone."""

from hushmean.audit.cases import Case, Finding, list_cases, list_web_cases, run_case, run_web_case
from hushmean.audit.web import WebSdk

__all__ = ["Case", "Finding", "WebSdk", "list_cases", "list_web_cases", "run_case", "run_web_case"]
