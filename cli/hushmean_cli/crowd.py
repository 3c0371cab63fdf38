"""An experiment played out for real: one SDK client for each user, over HTTP."""

import secrets
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import httpx

from hushmean.errors import HushmeanError
from hushmean.protocol.broadcast import Study
from hushmean.schema.estimate import EstimateDocument
from hushmean_cli.experiment import Experiment
from hushmean_cli.options import Remote
from hushmean_cli.progress import progress_bar
from hushmean_client import Client, Outcome
from hushmean_client.transport import is_loopback

_PATIENCE_SECONDS = 60


@contextmanager
def temporary_server() -> Iterator[Remote]:
    from hushmean_server.app import create_app  # Not needed, and slow to load, when --server is given.
    from hushmean_server.run import serve_in_background
    from hushmean_server.settings import Settings

    with tempfile.TemporaryDirectory(prefix="hushmean-") as folder:
        settings = Settings(f"sqlite:///{folder}/server.db", secrets.token_hex(16), rate_limit=0)
        with serve_in_background(create_app(settings)) as url:
            yield Remote(url, settings.admin_token)


def play(
    experiment: Experiment,
    name: str,
    remote: Remote,
    level: float = 0.95,
    on_broadcast: Callable[[Study], None] = lambda _: None,
) -> EstimateDocument:
    spec = experiment.spec.model_copy(update={"name": name})
    with ExitStack() as stack:
        analyst = stack.enter_context(remote.connect())
        analyst.create_study(spec)
        http = stack.enter_context(httpx.Client(trust_env=not is_loopback(httpx.URL(remote.url).host)))

        def install(record: dict[str, Any]) -> Client:
            client = Client(
                remote.url, ":memory:", spec.epsilon, http=http, allow_insecure_http=remote.insecure
            )
            stack.callback(client.close)
            client.record(name, **record)
            return client

        clients = map(install, experiment.list_records())
        waiting = _sync_all(clients, name, "Each device syncs", len(experiment.population))
        study = analyst.get_study(name)
        if study.state == "locating":
            study = analyst.advance_study(name, 1)
        on_broadcast(study)
        _sync_all(waiting, name, "Those that waited", len(waiting))
        analyst.advance_study(name, 2)
        return analyst.get_estimate(name, level)


def _sync_all(clients: Iterable[Client], name: str, label: str, total: int) -> list[Client]:
    """One at a time, so that no report is in flight as round 1 ends. Returns those with a round to go."""
    waiting = []
    with progress_bar(label, total) as step:
        for client in clients:
            _sync(client, name)
            if any(entry.final for entry in client.ledger()):
                client.close()
            else:
                client.release()
                waiting.append(client)
            step()
    return waiting


def _sync(client: Client, name: str) -> None:
    deadline, pause = time.monotonic() + _PATIENCE_SECONDS, 0.05
    while (outcome := client.sync(name)) is Outcome.QUEUED and time.monotonic() < deadline:
        time.sleep(pause := min(2 * pause, 2))
    if outcome in (Outcome.QUEUED, Outcome.REFUSED):
        raise HushmeanError(f"a device could not take part: {client.reason(name)}")
