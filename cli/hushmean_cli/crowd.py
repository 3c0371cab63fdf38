"""An experiment played out for real: one SDK client for each user, over HTTP."""

import secrets
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

import httpx

from hushmean.errors import HushmeanError
from hushmean.methods.device import answers_both_rounds
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import EstimateDocument
from hushmean_cli.experiment import Diary, Experiment
from hushmean_cli.output import print_warnings
from hushmean_cli.progress import progress_bar
from hushmean_cli.remote import Remote
from hushmean_cli.timeline import latest_opening
from hushmean_client import Client, Outcome

_PATIENCE_SECONDS = 60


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
    with ExitStack() as stack:
        analyst = stack.enter_context(remote.session())
        if unended := (spec.periods or 0) - analyst.create_study(spec).periods_ended:
            print_warnings([f"{unended:,} of the periods have not ended on the server, and get no reports."])
        crowd = _Crowd(spec, remote, stack.enter_context(httpx.Client(trust_env=not remote.is_local)))
        stack.callback(crowd.close)
        # One at a time, so that no report is in flight as round 1 ends.
        with progress_bar("Each device syncs", len(experiment.records)) as step:
            for diary in experiment.list_diaries():
                crowd.join(diary)
                step()
        study = analyst.get_study(name)
        if study.state == "locating":
            study = analyst.advance_study(name, 1)
        on_broadcast(study)
        crowd.finish()
        analyst.advance_study(name, 2)
        return analyst.get_estimate(name, level)


def _schedule(spec: StudySpec, name: str) -> StudySpec:
    """A series whose file has no dates is set in the recent past."""
    fields = spec.model_dump(exclude_unset=True) | {"name": name}
    if spec.period and spec.periods and not spec.opens_at:
        fields["opens_at"] = latest_opening(spec.period, spec.periods)
    return StudySpec.model_validate(fields)


class _Crowd:
    """The devices, and the period that their clocks read."""

    def __init__(self, spec: StudySpec, remote: Remote, http: httpx.Client) -> None:
        self._spec, self._remote, self._http = spec, remote, http
        self._period = 0
        self._waiting: list[Client] = []

    def join(self, diary: Diary) -> None:
        """A user meets the study with their first period's rows, and then lives through the rest."""
        spec, remote = self._spec, self._remote
        client = Client(
            remote.url,
            ":memory:",
            spec.epsilon,
            http=self._http,
            allow_insecure_http=remote.insecure,
            clock=self._now,
        )
        self._waiting.append(client)
        for index, (self._period, record) in enumerate(diary.items()):
            client.record(spec.name, **record)
            if index == 0 and not self._sync(client):
                self._waiting.pop().close()
                return
        client.release()

    def finish(self) -> None:
        if not self._waiting:
            return
        self._period = self._spec.periods or 0
        with progress_bar("Those that waited", len(self._waiting)) as step:
            for client in self._waiting:
                self._sync(client)
                client.close()
                step()

    def close(self) -> None:
        for client in self._waiting:
            client.close()

    def _now(self) -> datetime:
        calendar = self._spec.calendar
        return calendar.start_of(self._period) if calendar else datetime.now(UTC)

    def _sync(self, client: Client) -> bool:
        """Whether the device may have more to send."""
        name, deadline, pause = self._spec.name, time.monotonic() + _PATIENCE_SECONDS, 0.05
        while (outcome := client.sync(name)) is Outcome.QUEUED and time.monotonic() < deadline:
            time.sleep(pause := min(2 * pause, 2))
        if outcome in (Outcome.QUEUED, Outcome.REFUSED):
            raise HushmeanError(f"a device could not take part: {client.reason(name)}")
        return outcome is Outcome.WAITING or (outcome is Outcome.SENT and answers_both_rounds(self._spec))
