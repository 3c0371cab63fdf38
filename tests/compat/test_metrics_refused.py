"""The releases know nothing of metrics. They refuse each at no cost, and go on with the studies beside it."""

import json

import pytest

from hushmean.metrics.file import load_metrics
from hushmean.protocol.broadcast import Opening, Study
from hushmean.schema.metric import CERTAIN, MetricState, OpenCell
from tests.compat.devices import meet_metrics, web_devices
from tests.compat.kept import SCRIPTS
from tests.compat.studies import Clock
from tests.support.builders import measuring
from tests.support.mock_server import MockCatalogue, on_loopback
from tests.support.released import FIRST, SECOND
from tests.support.servers import TOKEN

pytestmark = pytest.mark.slow
METRICS = {
    "minutes": {"start": "open", "per_user": "sum", "bounds": [0, 100], "period": "week"},
    "once": {"start": "open", "per_user": "count", "bounds": [0, 100], "window": "1d"},
    "bought": {"start": "open", "event": "buy", "per_user": "any", "period": "week"},
    "checkout": {"start": "open", "steps": ["cart", "pay"], "window": "1d"},
}
FILE = {"budget": {"epsilon": 1, "reports": 50, "per": "month"}, "metrics": METRICS}
SDKS = pytest.mark.parametrize(("release", "sdk"), [(FIRST, "python"), (SECOND, "python"), (SECOND, "web")])


def describe(name):
    file = load_metrics(FILE)
    spec, cell = file.to_spec(name), OpenCell(cell="2029-12-31", chance=CERTAIN)
    return Study(
        name=name,
        spec=spec,
        state="measuring",
        opening=Opening(share=0, target=0).fenced(),
        features=(*spec.features, "metric"),
        metric=MetricState(revision=1, definition=file.define(name), cells=[cell]),
    )


def assert_only_the_study_is_answered(released, sdk, url):
    """Returns how many devices answered it."""
    if sdk == "python":
        seen = json.loads(released.run(SCRIPTS / "meet_metrics.py", url, "plain", *METRICS))
    else:
        with web_devices(released.web, "metrics") as open_web:
            seen = meet_metrics(lambda: open_web(url, ":memory:", Clock()), METRICS, "plain")
    expected = {"outcomes": dict.fromkeys(METRICS, "refused") | {"plain": "sent"}, "charged": ["plain"]}
    ways = ["sync"] if released.release == FIRST else ["sync", "sync_all"]  # The first had no `sync_all`.
    assert seen == dict.fromkeys(ways, expected)
    return len(ways)


@pytest.fixture
def metrics_api(api):
    api.admin.put("/v1/metrics", json=FILE).raise_for_status()
    api.create(name="plain")
    api.advance("plain")
    return api


@SDKS
def test_a_released_sdk_refuses_the_document_of_a_metric(released, sdk):
    server = MockCatalogue(*map(describe, METRICS), measuring(name="plain"))
    with on_loopback(server) as url:
        devices = assert_only_the_study_is_answered(released, sdk, url)
    assert server.answered == ["plain"] * devices


@SDKS
def test_a_released_sdk_refuses_the_servers_metrics(released, sdk, metrics_api, received):
    devices = assert_only_the_study_is_answered(released, sdk, metrics_api.url)
    assert b"".join(received).count(b'"reports"') == devices
    assert metrics_api.counts("plain") == (0, devices)


def test_the_released_analyst_lists_the_studies_beside_metrics(released, metrics_api):
    seen = json.loads(released.run(SCRIPTS / "meet_features.py", metrics_api.url, TOKEN))
    assert seen["listed"] == ["plain"]
