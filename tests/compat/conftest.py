import pytest

from tests.compat.kept import unpack
from tests.support.released import released  # noqa: F401


@pytest.fixture
def kept_url(tmp_path):
    return f"sqlite:///{unpack('server.db', tmp_path / 'server.db')}"


@pytest.fixture
def kept_api(start_thread, kept_url):
    """Today's server, on a copy of the database that the release wrote."""
    return start_thread(kept_url)
