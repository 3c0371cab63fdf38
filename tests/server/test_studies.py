import pytest

from hushmean_server import documents
from tests.support.builders import PAPER, bits_report, spec_json, value_report


def test_a_study_from_creation_to_close(each_api):
    api = each_api
    assert api.create(expected_users=3, min_reports=2, **PAPER)["state"] == "locating"
    first = bits_report(bits="00010")
    assert api.send(first, bits_report(bits="00011")) == ["accepted"] * 2
    assert api.study()["broadcast"] is None and "2 of the 3" in api.estimate()["warnings"][0]
    api.send(bits_report(bits="00010"))
    study = api.study()
    [interval] = study["broadcast"]["layouts"][0]["intervals"]
    assert (study["state"], interval["low"], interval["high"]) == ("measuring", -2, 10)
    assert api.send(first, bits_report(), value_report(8)) == ["duplicate", "wrong_round", "accepted"]
    assert api.estimate()["estimates"] == []
    api.send(value_report(24))
    [estimate] = api.estimate()["estimates"]
    assert (estimate["name"], estimate["value"]) == ("value", 4)
    assert api.estimate(level=0.5)["estimates"][0]["ci_low"] > estimate["ci_low"]
    assert api.advance()["state"] == "closed"
    assert (api.send(value_report()), api.counts()) == (["closed"], (3, 2))
    assert api.sql("SELECT count(*) FROM report_ids") == [(0,)]
    assert api.admin.post("/v1/studies/s/advance").status_code == 409


def test_a_spec_never_changes(each_api):
    each_api.create()
    assert each_api.admin.post("/v1/studies", json=spec_json(epsilon=2)).status_code == 409
    assert each_api.study()["spec"]["epsilon"] == 1


def test_deleting_a_study_leaves_nothing_and_spares_the_others(each_api):
    api, report = each_api, bits_report()
    for name in ("kept", "s"):
        api.create(name=name, **PAPER)
        api.send(report, name=name)
    assert api.admin.delete("/v1/studies/s").status_code == 204
    assert api.post(report).status_code == 404
    assert [api.sql(f"SELECT count(*) FROM {table}") for table in ("tallies", "report_ids")] == [[(1,)]] * 2
    api.create(**PAPER)
    assert (api.send(report), api.send(report, name="kept")) == (["accepted"], ["duplicate"])


def test_ids_are_purged_in_steps(each_api, monkeypatch):
    monkeypatch.setattr("hushmean_server.storage.purges._ROWS_A_STEP", 7)
    each_api.create(expected_users=50, **PAPER)
    each_api.send(*(bits_report() for _ in range(50)))
    each_api.advance()
    assert each_api.sql("SELECT study_id FROM report_ids UNION SELECT study_id FROM purges") == []


def test_opening_time_and_deadlines(each_api, clock):
    api = each_api
    times = {
        "opens_at": clock.later(hours=1),
        "round1_deadline": clock.later(hours=2),
        "round2_deadline": clock.later(hours=3),
    }
    assert not api.create(**times, **PAPER)["accepting"]
    assert api.send(bits_report()) == ["not_open"]
    clock.skip(hours=1)
    assert api.study()["accepting"] and api.send(bits_report()) == ["accepted"]
    clock.skip(hours=1)
    assert api.send(bits_report(), value_report()) == ["wrong_round", "accepted"]
    clock.skip(hours=1)
    assert (api.study()["state"], api.counts()) == ("closed", (1, 1))
    assert api.admin.post("/v1/studies", json=spec_json(name="late", **times)).status_code == 422


def test_a_short_round_1_says_so_and_ends_after_a_day(api, clock):
    target = api.create()["opening"]["target"]
    api.send(*(bits_report(bits="00001000") for _ in range(target // 3)))
    assert "stuck" in api.estimate()["warnings"][0]
    clock.skip(days=1)
    assert api.study()["state"] == "measuring"


@pytest.mark.parametrize("method", [{}, PAPER])
def test_advancing_a_named_round_is_safe_to_repeat(api, method):
    api.create(**method)
    assert [api.admin.post("/v1/studies/s/advance?round=1").status_code for _ in range(2)] == [200, 409]
    assert api.send(value_report()) == ["accepted"]


def test_etag_follows_the_state(api):
    api.create()
    headers = {"If-None-Match": api.anyone.get("/v1/studies/s").headers["etag"]}
    assert api.anyone.get("/v1/studies/s", headers=headers).status_code == 304
    api.advance()
    assert api.anyone.get("/v1/studies/s", headers=headers).status_code == 200


def test_listing_is_paged(each_api):
    for name in "cab":
        each_api.create(name=name)
    first = each_api.admin.get("/v1/studies?limit=2").json()
    second = each_api.admin.get("/v1/studies", params={"limit": 2, "after": first["next"]}).json()
    assert [study["name"] for study in first["studies"] + second["studies"]] == ["a", "b", "c"]
    assert second["next"] is None


def test_reports_land_while_the_broadcast_is_being_chosen(api, monkeypatch):
    from hushmean_server import rounds

    choose, during = rounds.choose, []
    monkeypatch.setattr(
        rounds, "choose", lambda *given: during.extend(api.send(bits_report())) or choose(*given)
    )
    api.create(**PAPER)
    api.advance()
    assert (during, api.counts()) == (["accepted"], (1, 0))


def test_reports_land_while_an_estimate_is_being_worked_out(api, monkeypatch):
    estimate, during = documents.estimate, []
    monkeypatch.setattr(
        documents,
        "estimate",
        lambda *given: during.extend(api.send(bits_report(), name="busy")) or estimate(*given),
    )
    api.create(name="busy", **PAPER)
    api.estimate("busy")
    assert during == ["accepted"]


def test_a_deleted_studys_name_draws_a_warning(each_api):
    assert each_api.create()["warnings"] == []
    each_api.admin.delete("/v1/studies/s").raise_for_status()
    created = each_api.create()
    [caution] = created["cautions"]
    assert (caution["code"], created["warnings"]) == ("reused_name", [caution["message"]])


def test_months_that_open_at_a_midnight_east_of_utc_draw_a_warning(api):
    openings = {
        "2030-03-01T00:00:00+01:00": ["local_midnight"],
        "2030-02-28T15:00:00Z": ["local_midnight"],
        "2030-03-01T00:00:00Z": [],
        "2030-03-01T00:00:00-08:00": [],
        "2030-01-31T00:00:00Z": [],
        "2030-03-15T00:00:00+01:00": [],
    }
    for number, (opens_at, codes) in enumerate(openings.items()):
        created = api.create(name=f"s{number}", period="month", periods=3, opens_at=opens_at)
        assert [each["code"] for each in created["cautions"]] == codes
