"""A server that says whatever a test tells it to, and keeps what it is sent."""

import json

import httpx

from hushmean_client import Client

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


def unreachable():
    raise httpx.ConnectError("no route")
