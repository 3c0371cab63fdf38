import pytest

from tests.support.servers import TOKEN


@pytest.fixture
def server(api, monkeypatch):
    monkeypatch.setenv("HUSHMEAN_SERVER", api.url)
    monkeypatch.setenv("HUSHMEAN_ADMIN_TOKEN", TOKEN)
    return api
