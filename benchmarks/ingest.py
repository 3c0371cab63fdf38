"""Batches, storage and overload, under load from wrk: python -m benchmarks.ingest [--postgres] [--quick]

Rates are medians over alternating runs, and count only reports that the server's own tallies confirm.
"""

import math
import sys
import timeit
from statistics import median

import numpy as np

from benchmarks.load import Server, make_parser, start_servers, wrk
from benchmarks.report import Target, print_targets
from hushmean.protocol.admin import ForecastRequest

MILLION = 1_000_000


def storage(server: Server, stored: int) -> list[Target]:
    small, large, empty = server.open_round2(), server.open_round2(), server.bytes_on_disk()
    for _ in range(10):
        server.post(small, 1000)
    server.fill(large, stored)
    per_report = (server.bytes_on_disk() - empty) / (server.count(large) + server.count(small))

    def seconds(name: str) -> float:
        server.post(name, 1)  # So that no cache has the answer.
        return timeit.timeit(lambda: server.analyst.get_estimate(name), number=1)

    ratio = median(seconds(large) / seconds(small) for _ in range(101 if stored == MILLION else 5))
    for name in (small, large):
        server.analyst.delete_study(name)
    is_sqlite = server.database_url.startswith("sqlite")
    return [
        Target(
            "bytes on disk a report, until the study closes", per_report, most=40 if is_sqlite else math.inf
        ),
        Target(f"time to read an estimate, {stored:,} reports over 10,000", ratio, most=1.5),
    ]


def throughput(server: Server, baseline: str, seconds: int, runs: int, stored: int) -> list[Target]:
    rates = [
        (
            wrk(baseline, "load", 1, seconds)[0],
            server.fresh_rate(1000, seconds),
            server.fresh_rate(1000, seconds, stored),
        )
        for _ in range(runs)
    ]
    base, batched, loaded = np.median(rates, axis=0)
    return [
        Target("reports a second in batches of 1,000, over the validating route", batched / base, least=10),
        Target(f"the same with {stored:,} ids stored", loaded / base, least=7),
    ]


def overload(server: Server, seconds: int) -> list[Target]:
    name = server.open_round2()
    server.analyst.forecast(
        ForecastRequest(epsilon=1, bounds=(0, 1), spread=0.1, users=10_000)
    )  # Loads all that a server ever does.
    refused = wrk(server.url, name, 1000, seconds, connections=512)[2]
    return [
        Target(
            f"peak MB, with 512 connections sending batches for {seconds} s",
            server.peak_megabytes(),
            most=300,
        ),
        Target("requests refused with 503 meanwhile", refused, least=1),
    ]


def main() -> int:
    parser = make_parser(__doc__)
    parser.add_argument("--seconds", type=int, default=5)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    seconds, runs, stored, flood = (
        (4, 1, 20_000, 2) if options.quick else (options.seconds, options.runs, MILLION, 30)
    )
    with start_servers(options) as (server, baseline):
        return print_targets(
            [
                *storage(server, stored),
                *throughput(server, baseline, seconds, runs, stored),
                *overload(server, flood),
            ]
        )


if __name__ == "__main__":
    sys.exit(main())
