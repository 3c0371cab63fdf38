"""A benchmark's command line, and its results as Markdown tables."""

import argparse
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple


class Target(NamedTuple):
    name: str
    measured: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self) -> bool:
        return self.least <= self.measured <= self.most

    @property
    def goal(self) -> str:
        limits = [f"≥ {self.least:g}"] * math.isfinite(self.least) + [f"≤ {self.most:g}"] * math.isfinite(
            self.most
        )
        return ", ".join(limits)


def parse_parts(parser: argparse.ArgumentParser, parts: Collection[str]) -> argparse.Namespace:
    """With `trials`, and `parts`, which are all of them unless some are named."""
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="PART", help=", ".join(parts))
    options = parser.parse_args()
    if unknown := set(options.parts).difference(parts):
        parser.error(f"there is no part named {min(unknown)}")
    return options


def print_markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def print_targets(targets: Sequence[Target]) -> int:
    """Returns the exit status: 1 if any target is missed."""
    rows = [
        [t.name, f"{t.measured:,.{0 if t.measured >= 1000 else 2}f}", t.goal + ("" if t.met else " MISSED")]
        for t in targets
    ]
    print_markdown(["", "measured", "target"], rows)
    return int(not all(target.met for target in targets))
