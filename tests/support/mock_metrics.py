"""A server of metrics that keeps every request, and that a test can make lie."""

import json
from datetime import timedelta

import httpx

from hushmean.metrics.file import load_metrics
from hushmean.metrics.layouts import ask_first
from hushmean.schema.calendar import first_day
from hushmean.schema.metric import CERTAIN
from hushmean_client import Client
from tests.support.mock_server import URL


def metrics_file(epsilon=20, reports=1000, per="week", **metrics):
    """Unless told otherwise, every cell is drawn and there is next to no noise."""
    return {"budget": {"epsilon": epsilon, "reports": reports, "per": per}, "metrics": metrics}


class MockMetrics:
    def __init__(self, file, clock):
        self.clock, self.chance, self.log = clock, CERTAIN, []
        self.alter = lambda path, document: document
        """May return a changed document, or a response."""
        self.apply(file)

    def apply(self, source):
        self.source, self.file = source, load_metrics(source)
        self.questions = {
            name: ask_first(self.file.to_spec(name)).model_dump(mode="json") for name in self.file.metrics
        }

    def client(self, state=":memory:", **options):
        http = httpx.Client(transport=httpx.MockTransport(self.handle))
        return Client(URL, state, **{"metrics": self.source, "clock": self.clock, "http": http} | options)

    def sent(self, what, name=None):
        """The "starts" or "reports" received."""
        bodies = [body for _, path, body in self.log if path.endswith(f"{name or ''}/{what}")]
        return [json.loads(body)[what][0] for body in bodies]

    def handle(self, request):
        path = request.url.path
        self.log.append((self.clock(), path, request.content))
        reply = self.alter(path, self._answer(request.method, *path.split("/")[3:]))
        return reply if isinstance(reply, httpx.Response) else httpx.Response(200, json=reply)

    def _answer(self, method, name=None, _=None, cell=None):
        if method == "POST":
            return {"results": [{"status": "accepted"}]}
        if name is None:
            return {"studies": [self._describe(each) for each in self.file.metrics], "closed": []}
        if cell is None:
            return self._describe(name)
        definition = self.file.define(name).model_dump(mode="json")
        return {
            "definition": definition,
            "revision": 1,
            "cell": cell,
            "layout": 1,
            "study": self.questions[name],
        }

    def _describe(self, name):
        definition, now = self.file.define(name), self.clock()
        days = sorted({first_day(definition.span, now.date() - timedelta(back)) for back in range(0, 40)})
        cells = [{"cell": str(day), "chance": self.chance} for day in days if now < definition.close_of(day)]
        state = {"revision": 1, "definition": definition.model_dump(mode="json"), "cells": cells}
        return self.questions[name] | {"broadcast": None, "features": ["metric"], "metric": state}
