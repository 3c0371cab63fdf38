"""Today's server beside the last release's: python -m benchmarks.server_release [--postgres] [--quick]

Each figure is the server's processor time for a request, today's over the release's, as a median over
alternating runs. Both hold ten open studies. Two copies of one server differ by a few percent.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks.load import Server, make_parser, read_rate, start_server, wrk
from benchmarks.report import Target, print_targets
from tests.support.released import SECOND, Released

SECONDS = 2
LOADS: dict[str, Callable[[str, str], float]] = {
    "a read of a study": lambda url, name: read_rate(f"{url}/v1/studies/{name}", SECONDS) * SECONDS,
    "a read of the catalogue": lambda url, _: read_rate(f"{url}/v1/catalogue", SECONDS) * SECONDS,
    "a single report, among 64 at once": lambda url, name: wrk(url, name, 1, SECONDS)[1],
    "a single report, alone": lambda url, name: wrk(url, name, 1, SECONDS, connections=1)[1],
}


def measure(server: Server, name: str, load: Callable[[str, str], float]) -> float:
    before = server.processor_seconds()
    requests = load(server.url, name)
    return (server.processor_seconds() - before) / requests


def main() -> int:
    parser = make_parser(__doc__)
    if (options := parser.parse_args()).database_url:
        parser.error("each server needs a database of its own; leave --database-url out")
    with tempfile.TemporaryDirectory() as folder:
        Released(SECOND, Path(folder))
        path = ":".join(map(str, Path(folder).iterdir()))
        with start_server(options) as today, start_server(options, PYTHONPATH=path) as release:
            pair = [(server, [server.open_round2() for _ in range(10)][-1]) for server in (today, release)]
            targets = []
            for label, load in LOADS.items():
                ratios = []
                for run in range(1 if options.quick else 7):
                    costs = {server: measure(server, name, load) for server, name in pair[:: (-1) ** run]}
                    ratios.append(costs[today] / costs[release])
                targets.append(Target(label, median(ratios), most=1.05))
    return print_targets(targets)


if __name__ == "__main__":
    sys.exit(main())
