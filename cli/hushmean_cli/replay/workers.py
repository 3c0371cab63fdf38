"""Processes that each play a share of a replay's devices, and take orders through a pipe."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any, Protocol

from hushmean.errors import HushmeanError

if TYPE_CHECKING:
    from multiprocessing.context import ForkServerContext, SpawnContext

_USERS_WORTH_A_PROCESS = 1000
_MOST_PROCESSES = 4
_PRELOADED = ("hushmean_cli.replay.devices", "hushmean_client.sync.studies")


class Crowd(Protocol):
    def obey(self, order: Any) -> list[Any]: ...

    def close(self) -> None: ...


@contextmanager
def start_workers(make: Callable[[], Crowd], users: int) -> Iterator[list[Connection]]:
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
                target=_take_orders, args=(theirs, make), daemon=True
            )
            worker.start()
            joins.callback(worker.join, 5)
            if count > 1:
                theirs.close()
        yield pipes


def give_orders(pipes: Sequence[Connection], orders: Sequence[object]) -> list[Any]:
    """One for each worker. Returns their answers, joined."""
    try:
        for pipe, order in zip(pipes, orders, strict=True):
            pipe.send(order)
        replies = [pipe.recv() for pipe in pipes]
    except (EOFError, ConnectionError):
        raise HushmeanError("a process that played some of the devices has stopped") from None
    if failure := next((each for each in replies if isinstance(each, HushmeanError)), None):
        raise failure
    return [answer for answers in replies for answer in answers]


def _take_orders(pipe: Connection, make: Callable[[], Crowd]) -> None:
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles it, and shuts the pipe.
    with pipe, closing(make()) as crowd, suppress(EOFError, ConnectionError):
        while True:
            order = pipe.recv()
            try:
                pipe.send(crowd.obey(order))
            except HushmeanError as error:
                pipe.send(HushmeanError(str(error)))


def _choose_context() -> "ForkServerContext | SpawnContext":
    """Never a fork of this process, which would copy a temporary server's held locks."""
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, *_PRELOADED])
    return context
