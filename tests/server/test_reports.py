import asyncio
import json

import pytest

from hushmean.protocol.tally import Cell, Tally
from hushmean_server import limits
from hushmean_server.admission import Receipt
from hushmean_server.ingest import Ingest
from hushmean_server.judging import ACCEPTED
from hushmean_server.problems import ProblemError
from hushmean_server.telemetry import Telemetry
from tests.support.builders import PAPER, bits_report, value_report

PATH = "/v1/studies/s/reports"


def assert_problem(response, status, cause=""):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json()["status"] == status and cause in response.json()["detail"]


def test_tallies_are_exact_and_a_duplicate_counts_once(each_api):
    each_api.create(**PAPER)
    each_api.advance()
    first, second = value_report(-3), value_report(5)
    assert each_api.send(first, first) == ["accepted", "duplicate"]
    assert each_api.send(first | {"id": first["id"].upper()}, second) == ["duplicate", "accepted"]
    assert each_api.tallies() == {Cell(2, 0, 0, False): Tally(2, (2,), (34,))}


def test_requests_that_arrive_together_share_one_commit(monkeypatch):
    groups = []

    def admit(_database, _name, items, _now):
        groups.append(len(items))
        return Receipt(items, ends_round=False)

    async def submit_after(ingest, turns):
        for _ in range(turns):
            await asyncio.sleep(0)
        await ingest.submit("s", [ACCEPTED])

    async def arrive():
        ingest = Ingest(None, None, Telemetry(), lambda: None)
        await asyncio.gather(*(submit_after(ingest, turns) for turns in range(8)))
        await ingest.close()

    monkeypatch.setattr("hushmean_server.ingest.admit", admit)
    asyncio.run(arrive())
    assert groups == [8]


def test_sums_outgrow_64_bits(each_api):
    each_api.create(epsilon=0.001, **PAPER)
    each_api.advance()
    each_api.send(value_report(32_000))
    each_api.sql(
        f"UPDATE tallies SET reports = {10**12}, sums = '[{32_000 * 10**12}]', "
        f"squares = '[{32_000**2 * 10**12}]'"
    )
    each_api.send(value_report(32_000))
    count = 10**12 + 1
    assert each_api.tallies() == {Cell(2, 0, 0, False): Tally(count, (32_000 * count,), (32_000**2 * count,))}
    assert each_api.counts() == (0, count)


def test_a_bad_report_is_rejected_alone_with_its_reason(api):
    api.create(**PAPER)
    bad = [
        bits_report(bits="001"),
        bits_report(values=[1]),
        bits_report(part=1),
        bits_report(stratum=1),
        bits_report(waited=True),
    ]
    assert api.send(*bad) == ["wrong_shape"] * len(bad)
    bad = [
        bits_report(bits="00102"),
        bits_report(id="x"),
        bits_report(user="me"),
        bits_report(round=True),
        7,
        None,
    ]
    assert api.send(*bad, bits_report()) == ["malformed"] * len(bad) + ["accepted"]
    api.advance()
    edges = [value_report(value) for value in (-1025, -1024, 1056, 1057, 10**30)]
    assert api.send(*edges) == ["out_of_range", "accepted", "accepted", "out_of_range", "out_of_range"]
    assert api.send(value_report(values=[]), value_report(0.5)) == ["wrong_shape", "malformed"]
    [result] = api.anyone.post(PATH, content=json.dumps({"reports": [value_report(float("nan"))]})).json()[
        "results"
    ]
    assert result["reason"].startswith("values.0: ")
    assert api.counts() == (1, 2)
    metrics = api.anyone.get("/metrics").text
    for reason, count in {"wrong_shape": 6, "malformed": 8, "out_of_range": 3, "closed": 0}.items():
        assert f'hushmean_rejections_total{{reason="{reason}"}} {count}.0' in metrics


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"", 400, "JSON"),
        (b'{"reports": [', 400, "JSON"),
        (b"\xff\xfe", 400, "JSON"),
        (b'{"reports": [{"\\ud800": 1}]}', 400, "JSON"),
        (b"NaN", 422, "object"),
        (b'{"reports": NaN}', 422, "reports"),
        (b'{"reports": []}', 422, "at least 1"),
        (b'{"reports": [%s]}' % b",".join([b"{}"] * 1001), 422, "1000"),
        (b'{"reports": %s%s}' % (b"[" * 201, b"]" * 201), 400, "recursion limit"),
        (b"[" * 1_000_000, 422, "nesting"),
        (b" " * (limits.MAX_BODY_BYTES + 1), 413, "at most"),
    ],
    ids=range(11),
)
def test_a_bad_body_is_a_problem_document(api, body, status, cause):
    api.create()
    assert_problem(api.anyone.post(PATH, content=body), status, cause)
    assert api.counts() == (0, 0)


def test_a_chunked_body_is_cut_off_at_the_limit(api):
    assert_problem(api.anyone.post(PATH, content=(b" " * 65536 for _ in range(40))), 413)


def test_other_errors_are_problem_documents_too(each_api):
    api = each_api
    nan = b'{"name": "s", "epsilon": NaN, "bounds": [0, Infinity], "expected_users": 1}'
    assert_problem(
        api.admin.post("/v1/studies", content=nan), 422, "epsilon: Input should be a finite number"
    )
    api.create()
    assert_problem(api.admin.get("/v1/studies/s/estimate?level=nan"), 422, "level")
    assert_problem(api.admin.get("/v1/studies/s/estimate?level=1e-17"), 422, "level")
    assert_problem(api.anyone.get("/nowhere"), 404)
    assert_problem(api.anyone.get("/v1/studies/%00"), 404)
    assert_problem(api.post(bits_report(), name="%00"), 404)
    assert_problem(api.anyone.get(PATH), 405)


def test_a_bug_is_a_problem_document_that_reveals_nothing(api, monkeypatch):
    api.create()
    monkeypatch.setattr("hushmean_server.routes.estimates.describe_histograms", lambda *_: {}["secret"])
    assert_problem(api.admin.get("/v1/studies/s/histograms"), 500, "the server failed")


def test_overload_is_503_and_passes(api, monkeypatch):
    api.create(**PAPER)
    monkeypatch.setattr(limits, "MAX_HELD_BYTES", 100_000)
    response = api.post(*(bits_report() for _ in range(1000)))
    assert_problem(response, 503, "overloaded")
    assert response.headers["retry-after"] == "1"
    assert (api.send(bits_report()), api.counts()) == (["accepted"], (1, 0))


def test_the_rate_limit_spares_health_checks(start_thread, sqlite_url):
    api = start_thread(sqlite_url, rate_limit=0.01)
    assert api.anyone.get("/v1/studies/s").status_code == 404
    refused = api.anyone.get("/v1/studies/s")
    assert_problem(refused, 429)
    assert int(refused.headers["retry-after"]) > 0 and api.anyone.get("/healthz").is_success


def test_the_rate_limit_refills_and_is_per_network():
    now = [0.0]
    limit = limits.RateLimit(4, clock=lambda: now[0])
    for host in range(9):
        limit.admit(f"2001:db8::{host}")
    with pytest.raises(ProblemError):
        limit.admit("2001:db8::99")
    limit.admit("2001:db8:1::1")
    now[0] = 0.25
    limit.admit("2001:db8::99")
