"""Metrics: declared in a file, drawn on a budget, and read cell by cell through the studies' estimators."""
