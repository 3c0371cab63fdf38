"""Using threads in a process that may have none to give: at its limit, or as the interpreter exits."""

import contextvars
import sys
import threading
import weakref
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

_threaded_loops: weakref.WeakSet[object] = weakref.WeakSet()


def start_thread(work: Callable[[], object], name: str) -> threading.Thread | None:
    """A daemon thread, or None if none can start."""
    if sys.is_finalizing():  # Some versions would wait for ever for it to start.
        return None
    thread = threading.Thread(target=work, name=name, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


async def in_thread(function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
    """As `asyncio.to_thread`, but on the loop's own thread if no other can start."""
    import asyncio  # Slow to import, and most apps never need it.
    from concurrent.futures import Future

    loop = asyncio.get_running_loop()
    if loop not in _threaded_loops:
        # Once a loop has an executor, `asyncio.run` needs a thread to end it, and raises without one.
        if not start_thread(lambda: None, "hushmean-probe"):
            return function(*arguments)
        _threaded_loops.add(loop)
    result: Future[Result] = Future()
    unclaimed = threading.Lock()

    def work() -> None:
        # An executor that fails to start a thread keeps the job, and may yet run it.
        if unclaimed.acquire(blocking=False) and result.set_running_or_notify_cancel():
            try:
                result.set_result(function(*arguments))
            except BaseException as error:
                result.set_exception(error)

    try:
        loop.run_in_executor(None, contextvars.copy_context().run, work)
    except RuntimeError:
        work()
    return await asyncio.wrap_future(result)
