"""Results for people: tables, units and progress bars."""

from hushmean_cli.output.terminal import print_estimates

__all__ = ["print_estimates"]
