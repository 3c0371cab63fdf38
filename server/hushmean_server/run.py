"""Running the server: as the process, or on a thread beside other work."""

import gc
import os
import signal
import socket
import sqlite3
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from hushmean.errors import HushmeanError, InputError
from hushmean_server import logs
from hushmean_server.access import load_admin_token
from hushmean_server.app import admin_token_path, create_app
from hushmean_server.settings import Settings
from hushmean_server.storage.database import Database
from hushmean_server.storage.migrate import migrate
from hushmean_server.storage.turns import SPANS_PROCESSES
from hushmean_server.telemetry import SHARED_FOLDER_VARIABLE

_OPEN_FILES = 65_536
_UVICORN: dict[str, Any] = {
    "access_log": False,
    "server_header": False,
    "ws": "none",
    "lifespan": "on",
    "timeout_graceful_shutdown": 20,
}


def serve(host: str, port: int, workers: int, announce: Callable[[str], None]) -> None:
    """Run until SIGTERM or SIGINT. What can fail at start fails here, once, before any worker exists."""
    settings = Settings.from_environment()
    _allow_more_connections()
    with _listen(host, port) as listener:
        port = listener.getsockname()[1]
    with closing(Database(settings.database_url)) as database:
        migrate(database)
        address = f"[{host}]" if ":" in host else host
        announce(f"hushmean is at http://{address}:{port}, with its data in {database}")
        if workers > 1 and database.file and not SPANS_PROCESSES and sqlite3.sqlite_version_info < (3, 51, 3):
            announce("On Windows, SQLite before 3.51.3 can lose a write among several workers; use one")
        if settings.admin_token is None:
            load_admin_token(admin_token_path(database))
            announce(f"The admin token is in {admin_token_path(database)}")
    # uvicorn drains, then raises the signal again. A drained server has not failed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with tempfile.TemporaryDirectory(prefix="hushmean-metrics-") if workers > 1 else nullcontext() as folder:
        if folder:
            os.environ[SHARED_FOLDER_VARIABLE] = folder
        uvicorn.run(
            f"{__name__}:create_worker_app",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            log_config=logs.CONFIG,
            proxy_headers=bool(settings.trusted_proxies),
            forwarded_allow_ips=settings.trusted_proxies,
            **_UVICORN,
        )


def create_worker_app() -> ASGIApp:
    app = create_app()
    # Queued reports hold no cycles. Left alone, the collector would walk them all, again and again.
    gc.freeze()
    gc.set_threshold(200_000, 10, 10)
    return app


@contextmanager
def serve_in_background(app: ASGIApp, port: int = 0) -> Iterator[str]:
    """Yield the URL of `app`, served on a loopback port: by default, a free one."""
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, **_UVICORN))
    with _listen("127.0.0.1", port) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise HushmeanError("the temporary server did not start")
                time.sleep(0.005)
            yield url
        finally:
            server.should_exit = True
            thread.join()


def _allow_more_connections() -> None:
    """Each is an open file, and Docker and systemd start a process with a soft limit of 1,024."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise InputError(
            f"cannot listen on {host} port {port}: {cause}; try another --host or --port"
        ) from None
