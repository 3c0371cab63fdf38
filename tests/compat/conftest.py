"""A test that uses `release`, itself or through a fixture, runs for each. Parametrise it to choose."""

import pytest

from hushmean_server.gateway import Gateway
from tests.compat.kept import KEPT
from tests.support.released import RELEASES, checkouts, released  # noqa: F401
from tests.web.building import build


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def kept(release):
    return KEPT[release]


@pytest.fixture
def kept_url(kept, tmp_path):
    return f"sqlite:///{kept.unpack('server.db', tmp_path / 'server.db')}"


@pytest.fixture
def kept_api(start_thread, kept_url):
    """Today's server, on a copy of the database that the release wrote."""
    return start_thread(kept_url)


@pytest.fixture(scope="session")
def todays_web(tmp_path_factory):
    return build(tmp_path_factory.mktemp("web"))


@pytest.fixture
def received(monkeypatch):
    """The request bodies that reach the server."""
    bodies, serve = [], Gateway.__call__

    async def serve_and_note(gateway, scope, receive, send):
        async def receive_and_note():
            message = await receive()
            bodies.append(message.get("body", b""))
            return message

        await serve(gateway, scope, receive_and_note, send)

    monkeypatch.setattr(Gateway, "__call__", serve_and_note)
    return bodies
