"""Studies and the catalogue, as served from memory."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hushmean_server import rounds, study_cache
from tests.support.builders import PAPER, bits_report
from tests.support.servers import wait_until, watch_statements


@pytest.fixture
def ageless(monkeypatch):
    """So that a change which shows cannot owe it to the passing of real time."""
    monkeypatch.setattr(study_cache, "_RENEW_SECONDS", 3600)
    monkeypatch.setattr(study_cache, "_STALE_SECONDS", 3600)


def shown(api, name="s"):
    study, catalogue = api.study(name), api.catalogue()
    assert name in catalogue["closed"] if study["state"] == "closed" else study in catalogue["studies"]
    return study


def test_the_catalogue_is_every_study_and_the_same_for_everyone(api):
    assert api.catalogue() == {"studies": [], "closed": []}
    for name in "cba":
        api.create(name=name, kind="share", bounds=None, title='"é"')
    api.advance("b")
    assert api.catalogue() == {"studies": [api.study("a"), api.study("c")], "closed": ["b"]}
    plain, other = api.anyone.get("/v1/catalogue"), api.admin.get("/v1/catalogue?name=a")
    assert plain.content == other.content
    assert (
        api.anyone.get("/v1/catalogue", headers={"If-None-Match": plain.headers["etag"]}).status_code == 304
    )
    assert api.anyone.post("/v1/catalogue").status_code == 405


def test_the_catalogue_is_compressed_for_those_who_ask(api):
    api.create()
    codings = {"identity": None, "gzip;q=0.0, br": None, "br, gzip": "gzip", "gzip; q=0.05": "gzip"}
    codings |= {"GZip": "gzip", "gzip;Q=0": None}
    for asked, given in codings.items():
        reply = api.anyone.get("/v1/catalogue", headers={"Accept-Encoding": asked})
        assert (reply.headers.get("content-encoding"), reply.headers["vary"]) == (given, "Accept-Encoding")
        assert reply.json()["studies"] == [api.study()]


def test_no_cache_keeps_a_refusal(api):
    for path in ("/v1/studies/s", "/v1/studies/s/cells/2030-01-07", "/v1/studies/s/estimate"):
        reply = api.anyone.get(path)
        assert (reply.status_code, reply.headers["cache-control"]) == (404, "no-store")


def test_reads_leave_the_database_alone(ageless, api):
    api.create()
    with watch_statements() as statements:
        for _ in range(100):
            shown(api)
    assert len(statements) < 40  # The first read's, and the sweeps'.


def test_a_workers_own_change_shows_at_once(ageless, each_api):
    api = each_api
    api.catalogue()
    api.create(expected_users=1, **PAPER)
    assert shown(api)["state"] == "locating"
    api.send(bits_report())
    assert shown(api)["state"] == "measuring"
    api.advance()
    assert shown(api)["state"] == "closed"
    api.admin.delete("/v1/studies/s")
    assert api.anyone.get("/v1/studies/s").json()["detail"].startswith("there is no study")
    api.create(epsilon=2)
    assert shown(api)["spec"]["epsilon"] == 2


def test_another_workers_change_shows_within_a_second(each_api, start_thread, monkeypatch):
    skipped = [0]
    for module in (study_cache, rounds):
        monkeypatch.setattr(module, "perf_counter", lambda: time.perf_counter() + skipped[0])
    other = start_thread(each_api.database_url)
    other.catalogue()
    each_api.create()
    assert shown(other)["state"] == "locating"  # A new name does not wait.
    each_api.advance()
    skipped[0] += 1
    assert shown(other) == each_api.study()
    each_api.admin.delete("/v1/studies/s")
    each_api.create(epsilon=2)
    skipped[0] += 1
    assert shown(other)["spec"]["epsilon"] == 2


def test_each_change_by_the_clock_shows_on_the_dot(ageless, api, clock):
    times = {"opens_at": 10, "round1_deadline": 20, "round2_deadline": 100}
    api.create(period=30, periods=2, **{name: clock.later(seconds=each) for name, each in times.items()})
    start, seen = clock.now, []
    for second in (10, 20, 40, 70, 100):
        clock.now = start
        clock.skip(seconds=second, microseconds=-1)
        before = shown(api)
        assert api.anyone.get("/v1/catalogue").headers["cache-control"] == "no-cache"
        clock.skip(microseconds=1)
        seen.append(
            {key: value for key, value in shown(api).items() if value != before[key] and key != "broadcast"}
        )
    assert seen == [
        {"accepting": True},
        {"state": "measuring"},
        {"periods_ended": 1},
        {"periods_ended": 2},
        {"state": "closed", "accepting": False},
    ]


def test_a_clock_that_is_set_back_is_followed(ageless, api, clock):
    api.create(opens_at=clock.later())
    assert shown(api)["accepting"]
    clock.skip(seconds=-1)
    assert not shown(api)["accepting"]


def test_the_catalogue_alone_ends_a_round_whose_patience_ran_out(ageless, api, clock):
    target = api.create()["opening"]["target"]
    api.send(*(bits_report(bits="00001000") for _ in range(target // 3)))
    assert shown(api)["state"] == "locating"
    clock.skip(days=1)
    assert api.catalogue()["studies"][0]["state"] == "measuring"


def test_a_count_reached_unnoticed_ends_the_round(api):
    """As when two replicas each add the last report but one."""
    api.create(expected_users=3, **PAPER)
    api.send(bits_report())
    api.sql("UPDATE tallies SET reports = 3")
    assert wait_until(lambda: api.study()["broadcast"])


def test_many_readers_end_a_round_once_and_hold_up_no_other_study(api, clock, monkeypatch):
    choose, during = rounds.choose, []
    monkeypatch.setattr(rounds, "choose", lambda *given: during.append(api.study("other")) or choose(*given))
    api.create(name="other")
    api.create(round1_deadline=clock.later(hours=1))
    clock.skip(hours=1)
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: shown(api)["state"], range(8))) == {"measuring"}
    assert [study["name"] for study in during] == ["other"]


def test_a_broken_study_spares_the_others(api, clock, monkeypatch):
    monkeypatch.setattr(rounds, "choose", lambda *_: math.sqrt(-1))
    api.create()
    api.create(name="stuck", round1_deadline=clock.later(hours=1))
    api.sql("INSERT INTO studies VALUES (99, 'newer', '{}', '{}', 'measuring', NULL, 0, NULL, 0)")
    clock.skip(hours=1)
    assert [api.anyone.get(f"/v1/studies/{name}").status_code for name in ("stuck", "newer")] == [500, 500]
    assert shown(api)["state"] == "locating"


def test_unknown_names_are_not_kept(ageless, api, monkeypatch):
    take_snapshot, kept = study_cache.take_snapshot, set()

    def watch(database, last, now):
        kept.update(last.by_name)
        return take_snapshot(database, last, now)

    monkeypatch.setattr(study_cache, "take_snapshot", watch)
    monkeypatch.setattr(study_cache, "_MISS_SECONDS", 3600)
    api.create()
    with watch_statements() as statements:
        assert {api.anyone.get(f"/v1/studies/n{number}").status_code for number in range(200)} == {404}
    api.advance()
    api.study()
    assert kept == {"s"} and len(statements) < 40


def test_head_is_get_without_the_body(api):
    api.create()
    for path in (
        "/",
        "/healthz",
        "/readyz",
        "/v1/catalogue",
        "/v1/studies/s",
        "/v1/studies/none",
        "/v1/studies",
    ):
        head, get = api.anyone.head(path), api.anyone.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert head.headers["content-length"] == get.headers["content-length"]
    assert api.anyone.head("/metrics").is_success and api.admin.head("/v1/studies/s/estimate").is_success
