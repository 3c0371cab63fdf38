"""A server that says whatever a test tells it to, and keeps what it is sent."""

import json
import subprocess
import sys
import textwrap
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from hushmean_client import Client
from hushmean_client.private import summaries

URL = "https://stats.test"


class MockServer:
    def __init__(self, study):
        self.study = study
        """A Study, or a dict for one that no honest server would send."""
        self.requests = []
        self.on_report = lambda: httpx.Response(200, json={"results": [{"status": "accepted"}]})

    @property
    def bodies(self):
        return [request.content for request in self.requests if request.method == "POST"]

    @property
    def reports(self):
        return [json.loads(body)["reports"][0] for body in self.bodies]

    def handle(self, request):
        self.requests.append(request)
        if request.method == "POST":
            return self.on_report()
        study = self.study if isinstance(self.study, dict) else self.study.model_dump(mode="json")
        return httpx.Response(200, content=json.dumps(study))

    def client(self, state=":memory:", **options):
        return Client(URL, state, http=httpx.Client(transport=httpx.MockTransport(self.handle)), **options)


class MockCatalogue(MockServer):
    """Holds many studies, and lists them. MockServer has no catalogue, like an older server."""

    def __init__(self, *studies):
        super().__init__(None)
        self.studies, self.closed = {}, []
        self.put(*studies)

    @property
    def polls(self):
        return [request.url.path for request in self.requests if request.method == "GET"]

    @property
    def answered(self):
        return [request.url.path.split("/")[3] for request in self.requests if request.method == "POST"]

    def put(self, *studies):
        for study in studies:
            document = study if isinstance(study, dict) else study.model_dump(mode="json")
            self.studies[document["name"]] = document

    def handle(self, request):
        if request.url.path == "/v1/catalogue":
            self.study = {"studies": list(self.studies.values()), "closed": self.closed}
        else:
            self.study = self.studies[request.url.path.split("/")[3]]
        return super().handle(request)


def held(client, study="s"):
    found = client._device.database.transact(summaries.load, study)
    return found and found[1]


def unreachable():
    raise httpx.ConnectError("no route")


@contextmanager
def on_loopback(server):
    """Serves a MockServer over real sockets, so that it keeps what was on the wire. Yields its URL."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            reply = server.handle(
                httpx.Request(self.command, self.path, headers=self.headers.items(), content=body)
            )
            self.send_response(reply.status_code)
            for name, value in ({"content-length": "0"} | dict(reply.headers)).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply.content)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{listener.server_port}"
        finally:
            listener.shutdown()


def run_app(source, *arguments):
    """Runs a program in its own process, for what would outlast or hang a test. Returns what it prints."""
    command = [sys.executable, "-c", textwrap.dedent(source), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout.split()
