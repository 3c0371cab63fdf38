"""A metric's turn in a sync: draw its new cells, send their starts, and report on those that are due."""

import sqlite3
from collections import defaultdict

from pydantic import ValidationError

from hushmean.protocol.broadcast import CellQuestion, Study
from hushmean.protocol.explain import explain
from hushmean.protocol.report import Result
from hushmean.schema.metric import MetricState
from hushmean_client.declared import Declared
from hushmean_client.device import cells, ledger, metric_turn
from hushmean_client.device.cells import Cell
from hushmean_client.device.device import Device
from hushmean_client.device.ledger import LedgerEntry
from hushmean_client.device.tracker import Tracker
from hushmean_client.outcome import CLOSED, OPTED_OUT, Outcome, Verdict
from hushmean_client.sync.conversation import Conversation, Sweep
from hushmean_client.sync.delivery import GIVEN_UP, Delivery, describe
from hushmean_client.sync.replies import try_later
from hushmean_client.sync.steps import Steps
from hushmean_client.transport.link import Request

_IDLE = Verdict(Outcome.WAITING, "nothing is due")
_EARLY = Verdict(Outcome.WAITING, "by the server's clock, this period has not begun or not ended")
_UNDECLARED = Verdict(Outcome.REFUSED, "the app's file declares no metric of this name")
_OTHER_VERSION = Verdict(
    Outcome.REFUSED, "the server's version of this metric is not the app's, so this device is silent on it"
)
_TELLING_FIRST = (Outcome.QUEUED, Outcome.SENT, Outcome.REFUSED, Outcome.DONE, Outcome.WAITING)

CellQuestion.model_rebuild()  # Now, while a fork waits for this import.


class MetricConversation(Conversation):
    def __init__(self, device: Device, tracker: Tracker) -> None:
        super().__init__(device)
        self._file, self._declared = tracker.file, tracker.declared

    def _begin(self, sweep: Sweep) -> list[str]:
        """Every declared metric, and any that has left the file with something still to send."""
        self._device.review_charges()
        if not self._device.is_opted_out():
            sweep.cells = self._database.transact(self._list_work, self._device.now().timestamp())
        return list(self._declared | (sweep.cells or {}))

    def _list_work(self, connection: sqlite3.Connection, now: float) -> dict[str, list[Cell]]:
        cells.prune(connection, now)
        work = defaultdict(list)
        for cell in cells.list_unfinished(connection):
            if cell.stage != "charged" and not self._find_declared(cell):
                cells.move(connection, cell := cell._replace(stage="over"), "over")
            if cell.wants_server(now):
                work[cell.metric].append(cell)
        return work

    def _take_turn(self, name: str, sweep: Sweep) -> Steps[Verdict]:
        if sweep.cells is None:
            return OPTED_OUT
        if name not in sweep.cells:
            return _IDLE if name in self._declared else _UNDECLARED
        study = yield from sweep.find(name)
        if isinstance(study, Verdict) and study.outcome is Outcome.QUEUED:
            return study
        if study == CLOSED or (isinstance(study, Study) and study.state == "closed"):
            for cell in sweep.cells[name]:
                self._database.transact(cells.abandon, cell)
            return CLOSED
        state, verdicts = study if isinstance(study, Verdict) else study.metric or _OTHER_VERSION, []
        for cell in sweep.cells[name]:
            verdicts.append((yield from self._advance(cell, state)))
            if verdicts[-1].failed:
                break
        return min(verdicts, key=lambda verdict: _TELLING_FIRST.index(verdict.outcome))

    def _advance(self, cell: Cell, state: MetricState | Verdict) -> Steps[Verdict]:
        """What is made already goes whatever the server's version. Nothing new is made for another one."""
        declared, was, verdict = self._find_declared(cell), cell, _IDLE
        if isinstance(state, MetricState) and not (declared and state.definition == declared.definition):
            state = _OTHER_VERSION
        if cell.stage == "started":
            if isinstance(state, Verdict):
                return state
            cell = self._database.transact(metric_turn.draw, cell, self._file, state) or cell
            verdict = _EARLY if cell.stage == "started" else _IDLE
        if failure := (yield from self._send_start(cell, is_retry=was.start is not None)):
            return failure
        if declared and cell.wants_question(self._device.now().timestamp()):
            failure = state if isinstance(state, Verdict) else (yield from self._charge(declared, cell))
        return failure or (yield from self._report(cell, declared)) or verdict

    def _send_start(self, known: Cell, is_retry: bool) -> Steps[Verdict | None]:
        # Read again, since the user may have opted out while the poll was on its way.
        if not (known.start and (cell := self._database.transact(cells.reload, known)) and cell.start):
            return None

        def settle(connection: sqlite3.Connection, _: ledger.Status) -> None:
            cells.hold_start(connection, cell, None)

        delivery = Delivery(self._device, f"/v1/studies/{cell.metric}/starts", cell.start, settle)
        if is_retry and delivery.give_up_if_exhausted():
            return None
        result = yield from delivery.send(is_retry=is_retry)
        return None if isinstance(result, Result) else result

    def _charge(self, declared: Declared, cell: Cell) -> Steps[Verdict | None]:
        reply = yield Request(f"/v1/studies/{cell.metric}/cells/{cell.cell}")
        if reply.status == 409:
            return _EARLY
        if reply.status == 410:
            self._database.transact(cells.abandon, cell)
            return Verdict(Outcome.REFUSED, "the period has closed, so it is too late to report on it")
        if reply.status != 200:
            return try_later(reply)._replace(failed="delivery")
        try:
            question = CellQuestion.model_validate_json(reply.body)
        except ValidationError as error:
            return Verdict(Outcome.REFUSED, f"the server's question is not valid: {explain(error.errors())}")
        return metric_turn.check_question(declared, cell, question) or self._database.transact(
            metric_turn.charge, cell, question, self._file, self._device.budget, self._device.now()
        )

    def _report(self, cell: Cell, declared: Declared | None) -> Steps[Verdict | None]:
        earlier = self._database.transact(ledger.read_cell, cell.metric, cell.cell, cell.definition)
        if earlier is None:
            return None
        entry = self._database.transact(metric_turn.fulfil, cell, declared, self._device.now().timestamp())
        if not isinstance(entry, LedgerEntry):
            return entry
        self._database.flush()
        delivery, is_retry = Delivery.of_report(self._device, entry), earlier.status == "queued"
        if is_retry and delivery.give_up_if_exhausted():
            result: Result | Verdict = GIVEN_UP
        else:
            result = yield from delivery.send(is_retry=is_retry)
        if isinstance(result, Result) or result == GIVEN_UP:
            self._database.transact(cells.move, cell, "over")
        return result if isinstance(result, Verdict) else describe(result, str(cell.cell))

    def _find_declared(self, cell: Cell) -> Declared | None:
        declared = self._declared.get(cell.metric)
        return declared if declared and declared.digest == cell.definition else None
