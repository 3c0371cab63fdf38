"""What devices cost one worker, under load from wrk: python -m benchmarks.devices [--postgres] [--quick]

Rates are medians over alternating runs. The server holds ten open studies, and at the end a thousand.
"""

import math
import sys
import timeit
from contextlib import closing
from datetime import UTC, datetime
from statistics import median

import httpx
import numpy as np

from benchmarks.load import TOKEN, Server, make_parser, read_rate, start_servers, wrk
from benchmarks.report import Target, print_markdown, print_targets
from hushmean.methods.collector import open_study
from hushmean.protocol.spec import StudySpec
from hushmean_server.storage import studies
from hushmean_server.storage.database import Database

CROWD = 1000
POLLS = (3, 24, 288)
"""A day's: of an app that syncs as it starts, of an hourly uploader, and of the default one."""
DEVICES_A_SECOND = 3 * 100_000_000 / 86_400
"""100 million in a day, with peaks of three times the average."""


def device_rate(server: Server, name: str, polls: int, seconds: int) -> float:
    before = server.count(name)
    per_second, requests, refused = wrk(server.url, name, 1, seconds, polls=polls)
    server.post(name, 1)  # It queues behind what wrk left in flight.
    assert not refused and server.count(name) - before >= requests // (polls + 1), "reports were not counted"
    return per_second / (polls + 1)


def measure_once(server: Server, baseline: str, name: str, seconds: int) -> list[float]:
    return [
        read_rate(f"{baseline}/healthz", seconds),
        read_rate(f"{server.url}/v1/studies/{name}", seconds),
        read_rate(f"{server.url}/v1/catalogue", seconds),
        wrk(baseline, name, 1, seconds)[0],
        server.fresh_rate(1, seconds),
        *(device_rate(server, name, polls, seconds) for polls in POLLS),
    ]


def crowd(server: Server, baseline: str, name: str, seconds: int) -> list[Target]:
    spec = StudySpec(name="s", epsilon=0.1, bounds=(0, 9), expected_users=10**5, sample=0.125)
    study = open_study(spec)
    with closing(Database(server.database_url)) as database, database.write() as connection:
        for each in (f"s{number}" for number in range(CROWD - 10)):
            copy = study.model_copy(update={"name": each, "spec": spec.model_copy(update={"name": each})})
            studies.insert(connection, copy, datetime.now(UTC))
    with httpx.Client(
        base_url=server.url, headers={"Authorization": f"Bearer {TOKEN}"}, trust_env=False
    ) as http:
        listing = timeit.repeat(
            lambda: http.get("/v1/studies?features=*").raise_for_status(), number=1, repeat=11
        )
        http.get("/v1/studies/s0", timeout=60).raise_for_status()
    ratio = read_rate(f"{server.url}/v1/studies/{name}", seconds) / read_rate(f"{baseline}/healthz", seconds)
    return [
        Target(f"reads of a study among {CROWD:,}, over the empty route", ratio, least=1.5),
        Target(f"milliseconds to list a page of {CROWD:,} studies", 1000 * median(listing)),
    ]


def print_sizing(rates: list[float], catalogue_bytes: int) -> None:
    rows = [
        [
            str(polls),
            f"{rate:,.0f}",
            f"{1000 / rate:.2f}",
            f"{math.ceil(DEVICES_A_SECOND / rate):,}",
            f"{DEVICES_A_SECOND * polls * catalogue_bytes * 8 / 1e9:.1f}",
        ]
        for polls, rate in zip(POLLS, rates, strict=True)
    ]
    print_markdown(
        ["polls a device", "devices a second a worker", "ms a device", "workers", "Gbit/s out"], rows
    )


def main() -> int:
    options = make_parser(__doc__).parse_args()
    seconds, runs = (1, 1) if options.quick else (3, 5)
    with start_servers(options) as (server, baseline):
        name, *_ = [server.open_round2() for _ in range(10)]
        reply = httpx.get(f"{server.url}/v1/catalogue", headers={"Accept-Encoding": "gzip"}, trust_env=False)
        size, gzipped = len(reply.content), int(reply.headers["content-length"])
        rates = np.median([measure_once(server, baseline, name, seconds) for _ in range(runs)], axis=0)
        empty, study, catalogue, validating, single, *devices = rates
        status = print_targets(
            [
                Target("the empty route's requests a second", empty),
                Target("reads of a study, over the empty route", study / empty, least=1.5),
                Target("reads of the catalogue, over the empty route", catalogue / empty, least=1.5),
                Target("bytes in that catalogue of ten studies", size),
                Target("the same with gzip", gzipped),
                *crowd(server, baseline, name, seconds),
                Target("the validating route's requests a second", validating),
                Target("one report a request, over the validating route", single / validating),
            ]
        )
    print_sizing(devices, gzipped)
    return status


if __name__ == "__main__":
    sys.exit(main())
