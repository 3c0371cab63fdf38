"""A sync, of one name or of all, whether they are studies or metrics."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from hushmean.protocol.broadcast import Study
from hushmean.schema.limits import check_name, printable
from hushmean_client.device.cells import Cell
from hushmean_client.device.device import Device
from hushmean_client.log import logger
from hushmean_client.outcome import Outcome, Verdict
from hushmean_client.storage.file import StateError
from hushmean_client.sync.catalogue import Catalogue, fetch_study
from hushmean_client.sync.steps import Pause, Steps

_LONGEST_REASON = 500


@dataclass
class Sweep:
    """What the turns of one sync share."""

    catalogue: Catalogue | None = None
    prices: dict[str, float] = field(default_factory=dict)
    """The ε of each study that the server has described."""
    held: Fraction = Fraction(0)
    """The ε that the studies so far are still to spend. Without it, the first to open would take all."""
    cells: dict[str, list[Cell]] | None = None
    """By metric, those that need the server. None if the user has opted out."""
    backed_off: Verdict | None = None
    """Retry-After speaks for the whole server."""

    def find(self, name: str) -> Steps[Study | Verdict]:
        if self.backed_off:
            return self.backed_off
        return (yield from (self.catalogue.find if self.catalogue else fetch_study)(name))


class Conversation(ABC):
    def __init__(self, device: Device) -> None:
        self._device, self._database = device, device.database
        self._verdicts: dict[str, Verdict] = {}

    def reason(self, name: str) -> str | None:
        verdict = self._verdicts.get(name)
        return verdict.reason if verdict else None

    def sync(self, name: str) -> Steps[Verdict]:
        return self._sync(check_name(name), Sweep(), alone=True)

    def sync_all(self, gap: Callable[[], float] | None = None) -> Steps[dict[str, Verdict]]:
        """`gap` gives the seconds to leave after a report, so that a device's reports are no one burst.

        With it there is a pause before each turn, where an uploader that is closing can stop.
        """
        if self._database.is_interrupted:
            return {}
        sweep, damage, last = Sweep(Catalogue()), None, None
        verdicts: dict[str, Verdict] = {}
        for name in self._begin(sweep):
            if gap:
                yield Pause(gap() if last and last.outcome is Outcome.SENT else 0.0)
            if self._database.is_closed:
                break
            try:
                verdicts[name] = last = yield from self._sync(name, sweep)
            except StateError as error:  # One damaged summary must not stop the studies behind it.
                damage = error
        if damage:
            raise damage
        return verdicts

    @abstractmethod
    def _begin(self, sweep: Sweep) -> list[str]:
        """Do what a sync needs done once, and name the turns of a whole one."""

    @abstractmethod
    def _take_turn(self, name: str, sweep: Sweep) -> Steps[Verdict]: ...

    def _sync(self, name: str, sweep: Sweep, *, alone: bool = False) -> Steps[Verdict]:
        was_closed = self._database.is_closed
        try:
            if alone:
                self._begin(sweep)
            verdict = yield from self._take_turn(name, sweep)
        except StateError as error:
            # Nothing is wrong with the file if this sync interrupted a call, or `close` interrupted it.
            if was_closed or not (self._database.is_interrupted or self._database.is_closed):
                raise
            verdict = Verdict(Outcome.QUEUED, str(error))
        # Part of a reason may be the server's own text, which must not forge a line in the app's log.
        verdict = verdict._replace(reason=printable(verdict.reason[:_LONGEST_REASON]))
        if verdict.outcome is Outcome.REFUSED and verdict != self._verdicts.get(name):
            logger.warning("study %s: %s", name, verdict.reason)
        self._verdicts[name] = verdict
        if verdict.retry_after:
            sweep.backed_off = verdict
        return verdict
