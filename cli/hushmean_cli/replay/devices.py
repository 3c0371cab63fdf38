"""A share of a replay's devices: real SDK clients that sync one after another, in a process of their own."""

from datetime import UTC, datetime

from hushmean.methods.device import answers_both_rounds
from hushmean.protocol.spec import StudySpec
from hushmean_cli.replay.connection import open_shared_http, sync_patiently
from hushmean_cli.trials.diary import Diary
from hushmean_client import Client, Outcome

BATCH = 64


class Devices:
    def __init__(self, spec: StudySpec, url: str, insecure: bool) -> None:
        self._spec, self._url, self._insecure = spec, url, insecure
        self._http = open_shared_http(url)
        self._period = 0
        self._waiting: list[Client] = []

    def obey(self, diaries: list[Diary] | None) -> list[Outcome]:
        return self._finish() if diaries is None else [self._join(each) for each in diaries]

    def close(self) -> None:
        for client in self._waiting:
            client.close()
        self._http.close()

    def _join(self, diary: Diary) -> Outcome:
        """A user meets the study with their first period's rows, and then lives through the rest."""
        spec = self._spec
        client = Client(
            self._url,
            ":memory:",
            spec.epsilon,
            http=self._http,
            allow_insecure_http=self._insecure,
            clock=self._now,
        )
        (self._period, first), *later = diary.items()
        client.record(spec.name, **first)
        outcome = self._sync(client)
        if must_return(spec, outcome):
            for self._period, record in later:
                client.record(spec.name, **record)
            client.release()
            self._waiting.append(client)
        else:
            client.close()
        return outcome

    def _finish(self) -> list[Outcome]:
        """The next few of those that waited sync again, with every period over."""
        self._period, outcomes = self._spec.periods or 0, list[Outcome]()
        while self._waiting and len(outcomes) < BATCH:
            with self._waiting.pop() as client:
                outcomes.append(self._sync(client))
        return outcomes

    def _now(self) -> datetime:
        calendar = self._spec.calendar
        return calendar.start_of(self._period) if calendar else datetime.now(UTC)

    def _sync(self, client: Client) -> Outcome:
        name = self._spec.name
        return sync_patiently(client, lambda: {name: client.sync(name)})[name]


def must_return(spec: StudySpec, first: Outcome) -> bool:
    return first is Outcome.WAITING or (first is Outcome.SENT and answers_both_rounds(spec))
