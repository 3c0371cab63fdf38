"""A metric's three device routes, as the clock moves. The clock starts on Tuesday 1 January 2030."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import numpy as np
import pytest

from hushmean.protocol.broadcast import Study
from tests.support.builders import value_report
from tests.support.cells import ONCE, PROMPT, WEEKLY, answer, fill, make_start
from tests.support.servers import wait_until, watch_statements

FIRST, SECOND = "2029-12-31", "2030-01-07"


def count_ids(api):
    return api.sql("SELECT count(*) FROM report_ids")[0][0]


def test_a_cell_from_its_first_start_to_its_close(each_api, clock):
    api = each_api
    api.apply({"m": WEEKLY | {"groups": ["ios", "web"]}})
    [listed] = api.catalogue()["studies"]
    study = Study.model_validate(listed)
    assert (study.features, study.broadcast, study.opening.resolutions) == (("metric",), None, None)
    assert api.cells() == {FIRST: 1_000_000}
    start = make_start(FIRST, group=1)
    assert api.start(start, start, make_start(SECOND)) == ["accepted", "duplicate", "not_open"]
    assert api.start(start) == ["duplicate"]
    assert [api.ask(cell).status_code for cell in (FIRST, SECOND, "2029-12-24")] == [409, 409, 404]

    clock.skip(days=6)
    assert list(api.cells()) == [FIRST, SECOND]
    question = api.ask(FIRST).json()
    [report] = answer(question, [5], stratum=1)
    assert api.send(report, report | {"cell": SECOND}, report, name="m") == [
        "accepted",
        "not_open",
        "duplicate",
    ]
    first = api.estimate("m")["periods"][0]
    assert (first["started"], first["reports"], count_ids(api)) == (1, 1, 2)

    clock.skip(weeks=4, seconds=-1)
    assert api.start(make_start(FIRST)) == ["accepted"]
    clock.skip(seconds=1)
    assert FIRST not in api.cells()
    assert api.ask(FIRST).status_code == 410
    assert api.start(start) + api.send(report, name="m") == ["closed", "closed"]
    api.ask(SECOND).raise_for_status()
    wait_until(lambda: count_ids(api) == 0)

    clock.skip(weeks=-1)  # Its ids are gone, so a retry would count again.
    assert api.start(start) + api.send(report, name="m") == ["closed", "closed"]
    wait_until(lambda: api.ask(FIRST).status_code == 410)
    assert api.estimate("m")["periods"][0]["started"] == 2


def test_only_what_an_honest_device_could_send_counts(api):
    api.apply({"m": PROMPT})
    api.create()
    starts = {
        "wrong_shape": [{"group": 1}],
        "closed": [{"revision": 2}, {"cell": "2030-01-01"}, {"cell": "2029-12-24"}, {"cell": "1000-01-06"}],
        "not_open": [{"cell": "8999-12-30"}],
        "malformed": [{"id": "x"}, {"cell": "2030-02-30"}, {"group": -1}, {"value": 1}, {"revision": 0}],
    }
    for code, changes in starts.items():
        assert api.start(*(make_start(FIRST) | each for each in changes)) == [code] * len(changes)
    [report] = answer(api.ask(FIRST).json(), [5])
    reports = {
        "wrong_shape": [
            *({name: None} for name in ("layout", "cell", "revision", "values")),
            *({"layout": 2}, {"stratum": 1}, {"part": 999}, {"waited": True}),
        ],
        "out_of_range": [{"values": [0]}],
        "wrong_round": [{"round": 1}],
        "malformed": [{"round": 0}],
        "closed": [{"revision": 2}],
    }
    for code, changes in reports.items():
        assert api.send(*(report | each for each in changes), name="m") == [code] * len(changes)
    assert (api.estimate("m")["started"], api.counts("m"), count_ids(api)) == (0, (0, 0), 0)
    assert api.start(make_start(FIRST), name="s") == ["wrong_shape"]
    api.advance()
    assert api.send(value_report(layout=1)) == ["wrong_shape"]
    for name, cell in (("s", FIRST), ("none", FIRST), ("m", "monday"), ("m", "2030-01-01")):
        assert api.ask(cell, name).status_code == 404
    assert api.anyone.get("/v1/studies/m/starts").status_code == 405
    assert api.anyone.post(f"/v1/studies/m/cells/{FIRST}").status_code == 405


def test_a_window_is_asked_about_at_once_and_answered_when_it_can_have_ended(api, clock):
    api.apply({"m": ONCE})
    [report] = answer(api.ask("2030-01-01").json(), [1])
    assert api.send(report, name="m") == ["not_open"]
    clock.skip(days=7)
    assert api.send(report, name="m") == ["accepted"]


def test_starts_share_the_rate_limit_and_the_origins(start_thread, sqlite_url):
    api = start_thread(sqlite_url, rate_limit=1, allowed_origins=("https://app.example",))
    api.apply({"m": PROMPT})
    body = {"starts": [make_start(FIRST)]}
    replies = [
        api.anyone.post("/v1/studies/m/starts", json=body, headers={"Origin": origin})
        for origin in ("https://app.example", *["https://other.example"] * 20)
    ]
    assert replies[0].headers["access-control-allow-origin"] == "https://app.example"
    assert {reply.status_code for reply in replies[1:]} == {403, 429}


def test_years_pass_with_nobody_and_nothing_grows(api, clock):
    api.apply({"m": PROMPT}, {"reports": 3})
    api.start(make_start(FIRST))
    clock.skip(weeks=10)
    size = len(api.anyone.get("/v1/catalogue").content)
    clock.skip(weeks=250)
    assert len(api.anyone.get("/v1/catalogue").content) == size
    monday = date.fromisoformat(FIRST) + timedelta(weeks=260)
    assert api.cells() == {str(monday - timedelta(weeks=back)): 3_000_000 // 13 for back in range(5)}
    fill(api, monday, [7] * 40)
    wait_until(lambda: count_ids(api) == 80)
    periods = api.estimate("m")["periods"]
    assert [each["started"] for each in periods] == [1, *[0] * 259, 40]
    assert periods[-1]["active"] == pytest.approx(40 * 13 / 3, rel=1e-4)


def test_a_question_is_replaced_as_reports_come_and_the_old_one_still_counts(api, clock):
    values = np.random.default_rng(0).normal(50, 3, 1000)
    api.apply({"m": PROMPT})
    plain = api.ask(FIRST).json()
    fill(api, FIRST, values)
    better = api.ask(FIRST).json()
    assert (plain["layout"], better["layout"]) == (1, 2)
    mixed = [*answer(plain, values[:100], 1), *answer(better, values[:900], 2)]
    assert set(api.send(*mixed, name="m")) == {"accepted"}
    [mean] = api.estimate("m", level=0.999)["estimates"]
    assert mean["reports"] == 2000
    assert mean["ci_low"] < 50 < mean["ci_high"]
    clock.skip(weeks=1)
    assert api.ask(SECOND).json()["study"]["broadcast"] != plain["study"]["broadcast"]


def test_questions_are_served_from_memory(api):
    api.apply({"m": PROMPT})
    etag = api.ask(FIRST).headers["etag"]
    with watch_statements() as statements:
        replies = [
            api.anyone.get(f"/v1/studies/m/cells/{FIRST}", headers={"If-None-Match": etag}) for _ in range(60)
        ]
    assert {reply.status_code for reply in replies} == {304}
    assert sum("FROM questions" in each for each in statements) < 20


@pytest.mark.slow
def test_workers_that_race_into_a_new_cell_agree_and_count_once(start_thread, database_url, clock):
    workers = [start_thread(database_url) for _ in range(2)]
    workers[0].apply({"m": PROMPT})
    clock.skip(weeks=1)
    starts = [make_start(cell) for cell in (FIRST, SECOND) for _ in range(50)]

    def visit(turn):
        api = workers[turn % 2]
        return api.start(*starts[:: 1 if turn < 3 else -1]).count("accepted"), api.ask(SECOND).text

    with ThreadPoolExecutor(6) as pool:
        accepted, questions = zip(*pool.map(visit, range(6)), strict=True)
    assert (sum(accepted), len(set(questions))) == (100, 1)
    assert [each["started"] for each in workers[1].estimate("m")["periods"]] == [50, 50]


def test_a_broken_metric_takes_nothing_else_down(api):
    api.apply({"m": PROMPT, "broken": PROMPT})
    api.sql("UPDATE studies SET metric = '{}', edition = 9 WHERE name = 'broken'")
    wait_until(lambda: [each["name"] for each in api.catalogue()["studies"]] == ["m"])
    assert api.ask(FIRST, "broken").status_code == 500
    fill(api, FIRST, [1])
    assert [each["name"] for each in api.admin.get("/v1/studies?features=*").json()["studies"]] == ["m"]
    assert 'hushmean_estimate_failed{study="broken"} 1' in api.admin.get("/v1/estimates/prometheus").text
    counters = api.anyone.get("/metrics").text
    assert all(
        f'hushmean_{each}_total{{status="accepted"}} 1.0' in counters for each in ("starts", "reports")
    )


def test_a_failure_to_lay_out_leaves_a_plain_question(api, monkeypatch):
    api.apply({"m": PROMPT})
    fill(api, FIRST, [50] * 1000)
    monkeypatch.setattr("hushmean_server.metrics.questions.ask_again", lambda *_: 1 / 0)
    assert api.ask(FIRST).json()["layout"] == 1
