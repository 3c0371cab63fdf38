"""Prometheus metrics. Labels come from fixed sets, so none names a study or a client."""

import os
from collections import Counter as Tally
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess

from hushmean.protocol.report import Rejection, Result

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"


class Telemetry:
    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()
        self._reports = Counter("hushmean_reports", "Reports, by status.", ["status"], registry=registry)
        self._starts = Counter(
            "hushmean_starts", "Metrics' starts, by status.", ["status"], registry=registry
        )
        self._rejections = Counter(
            "hushmean_rejections", "Rejected reports, by reason.", ["reason"], registry=registry
        )
        responses = Counter("hushmean_responses", "HTTP responses, by status.", ["code"], registry=registry)
        self.responses = cache(responses.labels)
        self.commit_seconds = Histogram(
            "hushmean_commit_seconds", "Time to store one group of requests.", registry=registry
        )
        for status in ("accepted", "duplicate", "rejected"):
            self._reports.labels(status)
            self._starts.labels(status)
        for reason in Rejection:
            self._rejections.labels(reason.value)

    def count_results(self, results: list[Result], of_starts: bool) -> None:
        for status, count in Tally([result.status for result in results]).items():
            (self._starts if of_starts else self._reports).labels(status).inc(count)
            if status == "rejected" and not of_starts:
                for reason, times in Tally(result.code for result in results if result.code).items():
                    self._rejections.labels(reason).inc(times)

    def render(self) -> bytes:
        if SHARED_FOLDER_VARIABLE not in os.environ:
            return generate_latest(self._registry)
        every_worker = CollectorRegistry()
        multiprocess.MultiProcessCollector(every_worker)  # type: ignore[no-untyped-call]
        return generate_latest(every_worker)
