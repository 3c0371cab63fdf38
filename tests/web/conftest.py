import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.support.builders import measuring
from tests.support.fixtures import require
from tests.support.mock_server import on_loopback
from tests.web.browsing import BLANK, OpenServer, serve_folder, start_client
from tests.web.building import build


@pytest.fixture(scope="session")
def package(tmp_path_factory):
    return build(tmp_path_factory.mktemp("package"))


@pytest.fixture(scope="session")
def site(package, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    shutil.copy(package / "dist" / "index.js", folder / "hushmean.js")
    shutil.copy(Path(__file__).with_name("visit.html"), folder)
    (folder / "index.html").write_text(BLANK)
    with serve_folder(folder) as url:
        yield url


@pytest.fixture(scope="module")
def browser(package):
    chromium = require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        offline = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=chromium, args=offline)
        yield browser
        browser.close()


@pytest.fixture
def profile(browser):
    """One user's browser. An exception that reaches one of its pages fails the test."""
    context, errors = browser.new_context(), []
    context.set_default_timeout(60_000)
    context.on("weberror", lambda error: errors.append(str(error.error)))
    yield context
    context.close()
    assert errors == []


@pytest.fixture
def open_tab(profile, site):
    def open_(url, **options):
        page = profile.new_page()
        page.goto(site)
        return start_client(page, url, **options)

    return open_


@pytest.fixture
def server():
    mock = OpenServer(measuring())
    with on_loopback(mock) as mock.url:
        yield mock
