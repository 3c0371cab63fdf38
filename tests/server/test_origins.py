import json

import pytest

from hushmean.errors import InputError
from hushmean_server import limits
from hushmean_server.settings import Settings
from tests.support.builders import PAPER, bits_report

APP, OTHER = "https://app.example", "https://other.example"
ALLOW = "access-control-allow-origin"
ROUTES = [("GET", "/v1/catalogue"), ("GET", "/v1/studies/s"), ("POST", "/v1/studies/s/reports")]


def from_page(api, method, path, origin=APP, **headers):
    body = json.dumps({"reports": [bits_report()]}) if method == "POST" else None
    headers |= {"Origin": origin, "Content-Type": "text/plain;charset=UTF-8"}
    return api.anyone.request(method, path, headers=headers, content=body)


def preflight(api, method, path, origin=APP):
    return from_page(api, "OPTIONS", path, origin, **{"Access-Control-Request-Method": method})


def assert_readable(response, status, origin="*"):
    assert (response.status_code, response.headers[ALLOW]) == (status, origin)
    assert response.headers["access-control-expose-headers"] == "Retry-After, ETag"
    assert "access-control-allow-credentials" not in response.headers


def test_any_page_may_use_the_devices_routes(api):
    api.create(**PAPER)
    for method, path in ROUTES:
        assert_readable(from_page(api, method, path), 200)
        assert_readable(answer := preflight(api, method, path), 204)
        assert method in answer.headers["access-control-allow-methods"]
        assert "authorization" not in answer.headers["access-control-allow-headers"].lower()
    assert api.counts() == (1, 0)


def test_a_page_can_read_refusals(api, start_thread, monkeypatch):
    limited = start_thread(api.database_url, rate_limit=0.01)
    limited.catalogue()
    for method, path in ROUTES[1:]:
        assert_readable(from_page(api, method, path), 404)
    monkeypatch.setattr(limits, "MAX_HELD_BYTES", 0)
    for method, path in ROUTES:
        assert_readable(from_page(limited, method, path), 429)
        assert_readable(from_page(api, method, path), 503)
        assert_readable(preflight(limited, method, path), 204)


def test_no_other_route_is_offered(api):
    api.create(public=True)
    paths = api.anyone.get("/openapi.json").json()["paths"]
    del paths["/v1/studies/{name}/starts"], paths["/v1/studies/{name}/cells/{cell}"]
    routes = {(method.upper(), path.format(name="s", token_id=0)) for path in paths for method in paths[path]}
    for method, path in routes - set(ROUTES) | {("GET", "/")}:
        assert ALLOW not in from_page(api, method, path).headers
        assert ALLOW not in preflight(api, method, path).headers


def test_a_list_admits_only_its_origins(start_thread, sqlite_url):
    api = start_thread(sqlite_url, allowed_origins=(APP,))
    api.create(**PAPER)
    for method, path in ROUTES:
        assert_readable(from_page(api, method, path), 200, APP)
        for refused in (from_page(api, method, path, OTHER), preflight(api, method, path, OTHER)):
            assert ALLOW not in refused.headers and "Origin" in refused.headers["vary"]
    assert from_page(api, "GET", "/v1/catalogue").headers.get_list("vary") == ["Origin, Accept-Encoding"]
    assert api.counts() == (1, 0)
    assert from_page(api, *ROUTES[2], OTHER, **{"Sec-Fetch-Site": "same-origin"}).is_success
    assert api.send(bits_report()) == ["accepted"]  # Not from a page.


def test_the_list_is_read_as_browsers_spell_origins():
    def read(text):
        return Settings.from_environment({"HUSHMEAN_ALLOWED_ORIGINS": text}).allowed_origins

    assert read("https://App.example:443/, http://[::1]:8080,") == (APP, "http://[::1]:8080")
    assert read("*") == read(" ") == ()
    for text in ("app.example", f"{APP}/page", "https://*.example", "null", ","):
        with pytest.raises(InputError, match="HUSHMEAN_ALLOWED_ORIGINS"):
            read(text)
