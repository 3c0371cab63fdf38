"""A private PostgreSQL cluster on loopback, which tests may restart."""

import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

from tests.support.servers import free_port, is_listening, wait_until


def find_programs():
    """The folder of PostgreSQL's server programs, or None."""
    candidates = [
        *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True),
        shutil.which("initdb"),
    ]
    return next((Path(each).parent for each in candidates if each), None)


class Cluster:
    def __init__(self, programs):
        self._programs, self._port = programs, free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="hushmean-postgres-"))
        self._user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run("initdb", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--no-sync")
        self.start()

    def start(self):
        options = f"-p {self._port} -c listen_addresses=127.0.0.1 -k {self._folder}"
        self._run("pg_ctl", "start", "--wait", "--log", self._folder / "log", "-o", options)

    def crash(self):
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def remove(self):
        self.crash()
        shutil.rmtree(self._folder)

    def create_database(self, encoding="UTF8"):
        base, name = f"postgresql://postgres@127.0.0.1:{self._port}", f"test_{secrets.token_hex(6)}"
        options = "" if encoding == "UTF8" else f" TEMPLATE template0 LOCALE 'C' ENCODING '{encoding}'"
        with psycopg.connect(f"{base}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}{options}")
        return f"{base}/{name}"

    @contextmanager
    def pooled(self, url, pgbouncer):
        """Yield `url` as reached through PgBouncer, which gives each transaction the next of two sessions."""
        port, file = free_port(), self._folder / "pgbouncer.ini"
        file.write_text(
            f"[databases]\n* = host=127.0.0.1 port={self._port} user=postgres\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
        )
        with subprocess.Popen([pgbouncer, "--quiet", file], user=self._user, cwd=self._folder) as process:
            try:
                wait_until(lambda: is_listening(port))
                yield url.replace(f":{self._port}/", f":{port}/")
            finally:
                process.terminate()

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", self._folder / "data", *arguments]
        subprocess.run(command, user=self._user, cwd=self._folder, check=True, stdout=subprocess.DEVNULL)
