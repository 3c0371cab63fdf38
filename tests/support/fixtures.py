"""Fixtures that every folder of tests can use."""

import os
from contextlib import ExitStack, closing

import pytest

from hushmean_cli.app import run
from hushmean_server.app import create_app
from hushmean_server.run import serve_in_background
from hushmean_server.settings import Settings
from tests.support.postgres import Cluster, find_programs
from tests.support.servers import TOKEN, Api, Clock, ServerProcess


def require(found, what):
    """Skip with a notice, except in CI, where a skip would hide a gap."""
    if not found:
        (pytest.fail if os.environ.get("REQUIRE_ALL_TESTS") else pytest.skip)(f"{what} is not installed")
    return found


@pytest.fixture(scope="session")
def postgres():
    cluster = Cluster(require(find_programs(), "PostgreSQL"))
    yield cluster
    cluster.remove()


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/server.db"


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, sqlite_url):
    return sqlite_url if request.param == "sqlite" else request.getfixturevalue("postgres").create_database()


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def start_thread(clock):
    with ExitStack() as stack:

        def start(database_url, rate_limit=0, **settings):
            app = create_app(Settings(database_url, TOKEN, rate_limit, **settings), clock)
            return stack.enter_context(
                closing(Api(stack.enter_context(serve_in_background(app)), database_url))
            )

        yield start


@pytest.fixture
def api(start_thread, sqlite_url, request):
    """An indirect parameter gives it settings."""
    return start_thread(sqlite_url, **getattr(request, "param", {}))


@pytest.fixture
def each_api(start_thread, database_url):
    """A server on each kind of database in turn."""
    return start_thread(database_url)


@pytest.fixture
def launch_process(tmp_path):
    with ExitStack() as stack:

        def launch(database_url, **options):
            server = stack.enter_context(closing(ServerProcess(database_url, tmp_path, **options))).launch()
            stack.callback(server.kill)
            return server

        yield launch


@pytest.fixture
def hushmean(capsys):
    """Runs a command in this process. Returns its standard output, or its error if `fails`."""

    def call(*arguments, fails=False):
        status = run([str(argument) for argument in arguments])
        output, errors = capsys.readouterr()
        assert bool(status) == fails, errors
        return errors if fails else output

    return call
