"""A share of a log's devices: real SDK clients that track each of their events, and then sync."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from hushmean.metrics.declaration import MetricsFile
from hushmean_cli.replay.connection import open_shared_http, sync_patiently
from hushmean_client import Client


class Tracked(NamedTuple):
    user: int
    time: datetime
    event: str
    value: float | str | None
    group: str | None
    closes: bool
    """Whether the app is closed after it."""


class LogDevices:
    def __init__(self, metrics: MetricsFile, url: str, folder: Path | None) -> None:
        """With a `folder` for their state, devices can be closed and opened again."""
        self._metrics, self._url, self._folder = metrics, url, folder
        self._http = open_shared_http(url)
        self._clients: dict[int, Client] = {}

    def obey(self, events: list[Tracked]) -> list[None]:
        for each in events:
            self._now = each.time
            client = self._clients.get(each.user) or self._open(each.user)
            client.track(each.event, each.value, group=each.group)
            sync_patiently(client, client.sync_all)
            if each.closes:
                self._clients.pop(each.user).close()
        for user in {each.user for each in events} & self._clients.keys():
            self._clients[user].release()
        return []

    def close(self) -> None:
        """Clients are left only if the replay has failed, so they are not given their last sync."""
        for client in self._clients.values():
            client.release()
        self._http.close()

    def _open(self, user: int) -> Client:
        state = self._folder / f"{user}.db" if self._folder else ":memory:"
        client = Client(self._url, state, metrics=self._metrics, http=self._http, clock=lambda: self._now)
        return self._clients.setdefault(user, client)
