"""An experiment played out for real: one SDK client for each user, over HTTP."""

import secrets
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from multiprocessing.connection import Connection

from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import EstimateDocument
from hushmean_cli.arguments.server import Remote
from hushmean_cli.output.progress import progress_bar
from hushmean_cli.output.terminal import print_warnings
from hushmean_cli.replay.devices import BATCH, Devices, must_return
from hushmean_cli.replay.workers import give_orders, start_workers
from hushmean_cli.trials.experiment import Experiment
from hushmean_cli.trials.timeline import latest_opening
from hushmean_client import Outcome

_STALE_SECONDS = 1.1
"""How long a server's other workers may go on showing a study as it was."""


@dataclass(frozen=True)
class TemporaryServer(Remote):
    database_url: str = ""


@contextmanager
def temporary_server(
    not_before: datetime | None = None,
    *,
    clock: Callable[[], datetime] = lambda: datetime.now(UTC),
    port: int = 0,
) -> Iterator[TemporaryServer]:
    """With `not_before`, the server's clock reads at least that, so that a series which ends then is over."""
    from hushmean_server.app import create_app  # Not needed, and slow to load, when --server is given.
    from hushmean_server.run import serve_in_background
    from hushmean_server.settings import Settings

    with tempfile.TemporaryDirectory(prefix="hushmean-") as folder:
        settings = Settings(f"sqlite:///{folder}/server.db", secrets.token_hex(16), rate_limit=0)
        app = create_app(settings, lambda: max(filter(None, (clock(), not_before))))
        with serve_in_background(app, port) as url:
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
        with start_workers(
            partial(Devices, spec, remote.url, remote.insecure), len(experiment.records)
        ) as pipes:
            time.sleep(lag)
            waiting = _join_all(pipes, experiment, study, lag)
            if (study := analyst.get_study(name)).state == "locating":
                study = analyst.advance_study(name, 1)
                time.sleep(lag)
            on_broadcast(study)
            if waiting:
                with progress_bar("Those that waited", waiting) as step:
                    while outcomes := give_orders(pipes, [None] * len(pipes)):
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
            outcomes = give_orders(pipes, [batch[index :: len(pipes)] for index in range(len(pipes))])
            waiting += sum(must_return(study.spec, each) for each in outcomes)
            if room and not (room := room - outcomes.count(Outcome.SENT)):
                time.sleep(lag)
            step(len(batch))
    return waiting
