"""Reading a metric that has run for years: python -m benchmarks.history [--postgres] [--quick]

A weekly mean with three groups is filled through the devices' routes as the clock moves. A second server,
with nothing in memory, then reads it. Times are this process's processor time, the client's included.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import numpy as np

from benchmarks.load import make_parser, open_database
from benchmarks.report import Target, print_targets
from hushmean_server.app import create_app
from hushmean_server.run import serve_in_background
from hushmean_server.settings import Settings
from tests.support.cells import PROMPT, fill
from tests.support.servers import TOKEN, Api, Clock

GROUPS = ["android", "ios", "web"]
USERS = 200
"""In each group and week."""


@contextmanager
def serve(database_url: str, clock: Clock) -> Iterator[Api]:
    with (
        serve_in_background(create_app(Settings(database_url, TOKEN, 0), clock)) as url,
        closing(Api(url, database_url)) as api,
    ):
        yield api


def measure(work: Callable[[], object]) -> float:
    before = time.process_time()
    work()
    return time.process_time() - before


def main() -> int:
    options = make_parser(__doc__).parse_args()
    weeks, clock, generator = 20 if options.quick else 260, Clock(), np.random.default_rng(0)
    with open_database(options) as database_url:
        with serve(database_url, clock) as api:
            api.apply({"m": PROMPT | {"groups": GROUPS}})
            sizes = []
            for week in range(weeks):
                clock.skip(weeks=bool(week))
                cell = max(api.cells())
                for group in range(len(GROUPS)):
                    fill(api, cell, generator.lognormal(2, 1, USERS), group=group, seed=3 * week + group)
                sizes.append(len(api.anyone.get("/v1/catalogue").content))
            [(ids,)] = api.sql("SELECT count(*) FROM report_ids")
        with serve(database_url, clock) as api:
            first, again = (measure(lambda: api.estimate("m")) for _ in range(2))
            assert len(api.estimate("m")["estimates"]) == weeks * (len(GROUPS) + 1)
            scrapes = [
                measure(lambda: api.admin.get("/v1/estimates/prometheus").raise_for_status())
                for _ in range(2)
            ]
            other_level = measure(lambda: api.estimate("m", level=0.9, **{"from": clock.later(weeks=-12)}))
    return print_targets(
        [
            Target(f"seconds for the first read of {weeks} weeks", first, most=1),
            Target("seconds for the next", again, most=1),
            Target("seconds for the first read of 13 weeks at another level than 0.95", other_level),
            Target("milliseconds for the first scrape", 1000 * scrapes[0]),
            Target("milliseconds for the next", 1000 * scrapes[1]),
            Target("the catalogue's size at the end, over its size in week 10", sizes[-1] / sizes[9], most=1),
            Target("weeks of ids still stored", ids / (2 * USERS * len(GROUPS)), most=6),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
