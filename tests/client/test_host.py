"""The SDK never hangs or breaks the app: in a signal handler, without threads, or across event loops."""

import asyncio
import itertools
import logging
import os
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress

import httpx
import pytest

from hushmean_client import AsyncClient, Client, Outcome, StateError, threads
from hushmean_client.private import summaries
from tests.support.builders import measuring
from tests.support.mock_server import MockServer, on_loopback, run_app
from tests.support.servers import wait_until

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")


@pytest.fixture(scope="module")
def study():
    return measuring()


def without_hanging(work):
    result = Future()

    def run():
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return result.result(timeout=8)  # Less than the SDK's own waits, which would hide a deadlock.


def interrupt_at(line, call, handler):
    """Runs `handler` at one line of the state's code in `call`, as a signal would. False if it has fewer."""
    lines, reached = itertools.count(), []

    def trace(frame, event, _):
        if event == "line" and next(lines) == line:
            reached.append(True)
            handler()
        return (
            trace
            if frame.f_code.co_filename.endswith(("/database.py", "/locking.py", "/summaries.py"))
            else None
        )

    sys.settrace(trace)
    try:
        call()
    finally:
        sys.settrace(None)
    return bool(reached)


def count_held(client):
    held = client._device.database.transact(summaries.load, "s")
    return held[1].count if held else 0


def fork(_):
    if (child := os.fork()) == 0:
        os._exit(0)
    os.waitpid(child, 0)


def read_ledger(client):
    with suppress(StateError):
        client.ledger()


HANDLERS = {
    "record": (lambda client: client.record("s", 1.0), lambda client: count_held(client) == 3),
    "opt_out": (Client.opt_out, lambda client: client.is_opted_out() and count_held(client) == 0),
    "forget": (lambda client: client.forget("s"), lambda client: count_held(client) < 2),
    "release": (Client.release, lambda client: count_held(client) == 2),
    "sync": (lambda client: client.sync("s"), lambda client: client.sync("s") in ("sent", "done")),
    "ledger": (read_ledger, lambda client: count_held(client) == 2),
    "fork": (fork, lambda client: count_held(client) == 2),
}


@pytest.mark.slow
@pytest.mark.parametrize("value", [1.0, [1.0]], ids=["one statement", "transaction"])
@pytest.mark.parametrize(("handler", "holds"), HANDLERS.values(), ids=HANDLERS)
def test_a_call_may_interrupt_record_at_any_line(handler, holds, value, study):
    def attempt(line):
        with MockServer(study).client() as client:
            client.record("s", 1.0)
            reached = interrupt_at(line, lambda: client.record("s", value), lambda: handler(client))
            assert not reached or holds(client), line
        return reached

    assert next(line for line in itertools.count() if not without_hanging(lambda: attempt(line))) > 10  # noqa: B023


def test_close_in_a_sigterm_handler_ends_the_app_and_keeps_the_observation(tmp_path):
    app = """
        import signal, sys
        from hushmean_client import Client
        from hushmean_client.private import summaries

        client, add = Client("http://127.0.0.1:1", sys.argv[1], timeout=600), summaries.add
        client.start_uploader(interval=0.001)
        signal.signal(signal.SIGTERM, lambda *_: client.close())
        summaries.add = lambda *arguments: (signal.raise_signal(signal.SIGTERM), add(*arguments))
        client.record("s", 1.0)
        try:
            client.ledger()
        except Exception as error:
            print(error)
    """
    assert run_app(app, tmp_path / "state")[-1] == "closed"
    with MockServer(None).client(tmp_path / "state") as client:
        assert count_held(client) == 1


@pytest.mark.parametrize(
    "module",
    [
        "hushmean_client.device.turn",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("certifi", "httpcore", "encodings.idna", "pydantic.plugin._loader")
        ),
    ],
)
def test_a_child_forked_while_the_uploader_loads_a_module_can_sync(study, module, tmp_path):
    app = """
        import os, queue, signal, sys, time, warnings
        from hushmean_client import Client

        warnings.simplefilter("ignore")
        url, state, module = sys.argv[1:]
        client, moments = Client(url, state), queue.SimpleQueue()

        class Slow:
            def find_spec(self, name, *_):
                if name == module:
                    moments.put(None)
                    time.sleep(0.2)

        if module in sys.modules:
            moments.put(None)
        sys.meta_path.insert(0, Slow())
        client.record("s", 1.0)
        client.start_uploader()
        moments.get()
        if os.fork() == 0:
            signal.alarm(30)
            print(client.sync("s"), flush=True)
            os._exit(0)
        os.wait()
        client.close()
    """
    with on_loopback(MockServer(study)) as url:
        assert run_app(app, url, tmp_path / "state", module) in (["sent"], ["done"])


def test_a_sync_may_interrupt_the_first_one_as_it_loads(study):
    app = """
        import sys
        from hushmean_client import Client

        class Interrupt:
            def find_spec(self, name, *_):
                if name == "hushmean_client.device.turn":
                    print(client.sync("s"), client.sync_all(), client.reason("s"))

        client = Client(sys.argv[1], ":memory:")
        client.record("s", 1.0)
        sys.meta_path.insert(0, Interrupt())
        print(client.sync("s"))
    """
    with on_loopback(MockServer(study)) as url:
        assert run_app(app, url) == ["queued", "{}", "None", "sent"]


def test_a_sync_that_is_closed_midway_keeps_its_report(study, tmp_path):
    server = MockServer(study)
    client, accept = server.client(tmp_path / "state"), server.on_report
    server.on_report = lambda: client.close() or accept()
    client.record("s", 1.0)
    assert client.sync("s") is Outcome.QUEUED
    with pytest.raises(StateError, match="closed"):
        client.sync("s")
    server.on_report = accept
    with server.client(tmp_path / "state") as client:
        assert (client.sync("s"), len(set(server.bodies))) == (Outcome.SENT, 1)


def test_the_apps_callbacks_may_use_the_client(clock):
    closed = threading.Event()
    client = MockServer(measuring(enrolment=True)).client(
        clock=lambda: client.ledger() or clock(), enrolment=lambda _: client.close() or closed.set()
    )
    client.record("s", 1.0)
    client.start_uploader()
    assert closed.wait(8)
    client.close()  # From another thread, this waits for the uploader to end.


def test_the_uploader_outlives_any_error(study, clock, caplog):
    times = itertools.chain([None, None], itertools.repeat(clock()))  # One for record, one for a sync.
    server = MockServer(study)
    with server.client(clock=lambda: next(times) or 1 / 0) as client:
        client.record("s", 1.0)
        client.start_uploader(interval=0.01)
        wait_until(lambda: server.bodies, 8)
    assert caplog.messages == ["the uploader will try again: division by zero"]


@pytest.fixture
def forbid_threads(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    return lambda: monkeypatch.setattr(threading.Thread, "start", refuse)


def test_a_client_works_when_no_thread_can_start(study, forbid_threads, caplog):
    forbid_threads()
    with MockServer(study).client() as client:
        client.record("s", 1.0)
        assert client.sync("s") is Outcome.SENT
        client.start_uploader()
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


def test_an_async_client_records_once_when_no_thread_can_start(study, monkeypatch, forbid_threads):
    async def app():
        http = httpx.AsyncClient(transport=httpx.MockTransport(MockServer(study).handle))
        async with AsyncClient("https://stats.test", ":memory:", http=http) as client:
            forbid_threads()
            threads._threaded_loops.add(asyncio.get_running_loop())  # They ran out after the first call.
            await client.record("s", 1.0)
            outcome = await client.sync("s")
            monkeypatch.undo()
            await client.ledger()  # A worker starts, and finds the jobs that were left for it.
            return outcome, count_held(client)

    assert asyncio.run(app()) == (Outcome.SENT, 1)


def test_an_event_loop_ends_cleanly_when_no_thread_can_start(study, forbid_threads):
    http = httpx.AsyncClient(transport=httpx.MockTransport(MockServer(study).handle))
    client = AsyncClient("https://stats.test", ":memory:", http=http)
    forbid_threads()
    asyncio.run(client.record("s", 1.0))
    assert asyncio.run(client.sync("s")) is Outcome.SENT
    asyncio.run(client.aclose())


def test_both_clients_sync_as_the_interpreter_exits(study):
    app = """
        import asyncio, atexit, sys
        from hushmean_client import AsyncClient, Client

        blocking, other = Client(sys.argv[1], ":memory:"), AsyncClient(sys.argv[1], ":memory:")
        blocking.record("s", 1.0)
        asyncio.run(other.record("s", 1.0))
        atexit.register(lambda: print(blocking.sync("s"), asyncio.run(other.sync("s"))))
    """
    with on_loopback(MockServer(study)) as url:
        assert run_app(app, url) == ["sent", "sent"]


@pytest.mark.parametrize("borrowed", [False, True])
def test_an_async_client_serves_one_event_loop_after_another(study, borrowed):
    server = MockServer(study)

    async def upload(client):
        client.start_uploader(interval=0.01)
        async with asyncio.timeout(8):
            while [entry.status for entry in await client.ledger()] != ["accepted"]:
                await asyncio.sleep(0.01)

    async def start(client):
        client.start_uploader()

    with on_loopback(server) as url:
        client = AsyncClient(url, ":memory:", http=httpx.AsyncClient(trust_env=False) if borrowed else None)
        assert [asyncio.run(client.sync("s")) for _ in range(3)] == [Outcome.WAITING] * 3
        asyncio.run(start(client))
        asyncio.run(client.record("s", 1.0))
        asyncio.run(upload(client))
        asyncio.run(client.aclose())
    assert len(server.bodies) == 1


def test_an_uploader_moves_from_a_loop_that_was_left_open(study):
    async def start(client):
        client.start_uploader(interval=0.01)
        return len(asyncio.all_tasks())

    client = AsyncClient("http://127.0.0.1:1", ":memory:")
    with asyncio.Runner() as first, asyncio.Runner() as second:
        assert [first.run(start(client)), second.run(start(client)), second.run(start(client))] == [2, 2, 2]
        first.run(client.aclose())


@pytest.mark.parametrize("value", [1.0, [1.0]], ids=["one statement", "transaction"])
def test_a_ctrl_c_at_any_line_of_record_leaves_the_client_usable(value):
    def press():
        raise KeyboardInterrupt

    for line in itertools.count():
        with MockServer(None).client() as client:
            client.record("s", 1.0)
            try:
                interrupt_at(line, lambda: client.record("s", value), press)
            except KeyboardInterrupt as error:
                kept = error  # As a shell keeps it, with every frame that it passed through.
            else:
                break
            before = without_hanging(lambda: count_held(client))
            client.record("s", 1.0)
            assert count_held(client) == before + 1, (line, kept)
    assert line > 10
