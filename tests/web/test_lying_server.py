"""The Python SDK's dishonest-server tests, with the device in Chromium."""

import logging
import secrets

import pytest

from tests.client import test_dishonest_server as python_tests
from tests.support.mock_server import on_loopback
from tests.web.browsing import ANSWER, OpenServer, start_client

pytestmark = pytest.mark.slow

globals().update({name: test for name, test in vars(python_tests).items() if name.startswith("test_")})


@pytest.fixture(scope="module")
def page(browser, site):
    page = browser.new_page()
    page.goto(site)
    page.evaluate("() => { console.warn = (text) => warnings.push(text); window.warnings = []; }")
    return page


@pytest.fixture(autouse=True)
def play_in_the_browser(monkeypatch, page):
    def play(first, *later, on_report=None):
        server = OpenServer(first)
        server.on_report = on_report or server.on_report
        with on_loopback(server) as url:
            start_client(page, url, maxEpsilon=100, state=secrets.token_hex())
            for server.study in (first, *later):
                page.evaluate(ANSWER)
        assert server.requests
        for warning in page.evaluate("warnings.splice(0)"):
            logging.getLogger(__name__).warning(warning.replace("hushmean:", "study"))
        return server, page.evaluate("client.spent()")

    monkeypatch.setattr(python_tests, "play", play)
