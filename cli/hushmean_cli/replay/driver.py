"""An experiment played out for real: one SDK client for each user, over HTTP."""

import multiprocessing
import os
import secrets
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from hushmean.errors import HushmeanError
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import EstimateDocument
from hushmean_cli.arguments.server import Remote
from hushmean_cli.output.progress import progress_bar
from hushmean_cli.output.terminal import print_warnings
from hushmean_cli.replay.devices import BATCH, must_return, take_orders
from hushmean_cli.trials.diary import Diary
from hushmean_cli.trials.experiment import Experiment
from hushmean_cli.trials.timeline import latest_opening
from hushmean_client import Outcome

if TYPE_CHECKING:
    from multiprocessing.context import ForkServerContext, SpawnContext

_USERS_WORTH_A_PROCESS = 1000
_MOST_PROCESSES = 4
_STALE_SECONDS = 1.1
"""How long a server's other workers may go on showing a study as it was."""


@dataclass(frozen=True)
class TemporaryServer(Remote):
    database_url: str = ""


@contextmanager
def temporary_server(not_before: datetime | None = None) -> Iterator[TemporaryServer]:
    """With `not_before`, the server's clock reads at least that, so that a series which ends then is over."""
    from hushmean_server.app import create_app  # Not needed, and slow to load, when --server is given.
    from hushmean_server.run import serve_in_background
    from hushmean_server.settings import Settings

    with tempfile.TemporaryDirectory(prefix="hushmean-") as folder:
        settings = Settings(f"sqlite:///{folder}/server.db", secrets.token_hex(16), rate_limit=0)
        app = create_app(settings, lambda: max(filter(None, (datetime.now(UTC), not_before))))
        with serve_in_background(app) as url:
            yield TemporaryServer(url, settings.admin_token, database_url=settings.database_url)


def play(
    experiment: Experiment,
    name: str,
    remote: Remote,
    level: float = 0.95,
    on_broadcast: Callable[[Study], None] = lambda _: None,
) -> EstimateDocument:
    spec = _schedule(experiment.spec, name)
    lag = 0 if isinstance(remote, TemporaryServer) else _STALE_SECONDS
    with remote.session() as analyst:
        study = analyst.create_study(spec)
        if unended := (spec.periods or 0) - study.periods_ended:
            print_warnings([f"{unended:,} of the periods have not ended on the server, and get no reports."])
        with _start_devices(spec, remote, len(experiment.records)) as pipes:
            time.sleep(lag)
            waiting = _join_all(pipes, experiment, study, lag)
            if (study := analyst.get_study(name)).state == "locating":
                study = analyst.advance_study(name, 1)
                time.sleep(lag)
            on_broadcast(study)
            if waiting:
                with progress_bar("Those that waited", waiting) as step:
                    while outcomes := _order(pipes, [None] * len(pipes)):
                        step(len(outcomes))
        analyst.advance_study(name, 2)
        return analyst.get_estimate(name, level)


def _schedule(spec: StudySpec, name: str) -> StudySpec:
    """A series whose file has no dates is set in the recent past."""
    fields = spec.model_dump(exclude_unset=True) | {"name": name}
    if spec.period and spec.periods and not spec.opens_at:
        fields["opens_at"] = latest_opening(spec.period, spec.periods)
    return StudySpec.model_validate(fields)


def _join_all(pipes: Sequence[Connection], experiment: Experiment, study: Study, lag: float) -> int:
    """Returns how many must sync again."""
    diaries, room, waiting, most = experiment.list_diaries(), study.opening.target, 0, BATCH * len(pipes)
    with progress_bar("Each device syncs", len(experiment.records)) as step:
        # No more set out together than round 1 has room for, so that no report is in flight as it ends.
        while batch := list(islice(diaries, min(room or most, most))):
            outcomes = _order(pipes, [batch[index :: len(pipes)] for index in range(len(pipes))])
            waiting += sum(must_return(study.spec, each) for each in outcomes)
            if room and not (room := room - outcomes.count(Outcome.SENT)):
                time.sleep(lag)
            step(len(batch))
    return waiting


def _order(pipes: Sequence[Connection], orders: Sequence[list[Diary] | None]) -> list[Outcome]:
    try:
        for pipe, order in zip(pipes, orders, strict=True):
            pipe.send(order)
        replies = [pipe.recv() for pipe in pipes]
    except (EOFError, ConnectionError):
        raise HushmeanError("a process that played some of the devices has stopped") from None
    if failure := next((each for each in replies if isinstance(each, HushmeanError)), None):
        raise failure
    return [outcome for outcomes in replies for outcome in outcomes]


@contextmanager
def _start_devices(spec: StudySpec, remote: Remote, users: int) -> Iterator[list[Connection]]:
    """A small crowd gets one thread, since a process takes a while to start."""
    # Two for each core, since a device spends much of its time waiting for the server's disk.
    count = min(users // _USERS_WORTH_A_PROCESS, 2 * (os.cpu_count() or 1), _MOST_PROCESSES)
    context = _choose_context()
    with ExitStack() as joins, ExitStack() as stack:
        pipes = []
        for _ in range(max(count, 1)):
            ours, theirs = context.Pipe()
            pipes.append(stack.enter_context(ours))
            worker = (context.Process if count > 1 else threading.Thread)(
                target=take_orders, args=(theirs, spec, remote.url, remote.insecure), daemon=True
            )
            worker.start()
            joins.callback(worker.join, 5)
            if count > 1:
                theirs.close()
        yield pipes


def _choose_context() -> "ForkServerContext | SpawnContext":
    """Never a fork of this process, which would copy a temporary server's held locks."""
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([take_orders.__module__, "hushmean_client.sync.conversation"])
    return context
