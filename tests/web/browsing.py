"""A site on a loopback origin of its own, and a mock collection server that lets it in."""

import json
import shutil
import subprocess
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from tests.support.fixtures import require
from tests.support.mock_server import MockServer

BROWSERS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox-esr", "firefox")}
BLANK = '<!doctype html><link rel="icon" href="data:,">'
_START = """async ([url, options]) => {
    window.Client = (await import("/hushmean.js")).Client;
    window.client = new Client(url, options);
}"""
ANSWER = "async () => { await client.record('s', 1); return client.sync('s'); }"
READ_STATE = """() => new Promise((resolve) => {
    indexedDB.open("hushmean").onsuccess = ({ target: { result: database } }) => {
        const request = database.transaction("state").objectStore("state").get("state");
        request.onsuccess = () => resolve(JSON.parse(request.result).state);
        database.close();
    };
})"""


class OpenServer(MockServer):
    def handle(self, request):
        reply = super().handle(request)
        reply.headers["access-control-allow-origin"] = "*"
        return reply


class _Files(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def serve_folder(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Files, directory=folder)) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{listener.server_port}"
        finally:
            listener.shutdown()


def start_client(page, url, **options):
    """Leaves it in the page as `client`."""
    page.evaluate(_START, [url, options])
    return page


class Tab:
    """A tab of a browser that remote.mjs drives. Its methods are that script's commands."""

    def __init__(self, send):
        self._send, self._number = send, send("open")

    def __getattr__(self, command):
        return partial(self._send, command, self._number)


@contextmanager
def drive(name):
    """Yields a function that sends the browser a command."""
    program = require(next(filter(None, map(shutil.which, BROWSERS[name])), None), name.title())
    command = ["node", Path(__file__).with_name("remote.mjs"), name, program]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as driver:

        def send(*command):
            print(json.dumps(command), file=driver.stdin, flush=True)
            reply = json.loads(driver.stdout.readline())
            if "error" in reply:
                raise RuntimeError(reply["error"])
            return reply["result"]

        try:
            yield send
        finally:
            driver.stdin.close()
