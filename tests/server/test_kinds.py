"""What the server does for studies with features: listing, slots, series and one-round kinds."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hushmean_server.routes import studies
from tests.support.builders import bits_report, spec_json, value_report

SHARE = {"kind": "share", "bounds": None}


def list_studies(api, **query):
    return api.admin.get("/v1/studies", params=query).raise_for_status().json()


def test_a_study_is_listed_only_to_those_who_name_its_features(api):
    api.create(name="a", **SHARE)
    api.create(name="b", sample=0.5, **SHARE)
    api.create(name="c")
    for features, names in {"": "c", "share": "ac", "sample,share,newer": "abc", "*": "abc"}.items():
        page = list_studies(api, features=features)
        assert ([each["name"] for each in page["studies"]], page["left_out"]) == (list(names), 3 - len(names))


def test_paging_goes_on_past_the_studies_that_are_left_out(api):
    for name in "abcde":
        api.create(name=name, **({} if name in "ce" else SHARE))
    names, left_out, after = [], 0, ""
    while after is not None:
        page = list_studies(api, limit=1, after=after)
        names += [each["name"] for each in page["studies"]]
        left_out, after = left_out + page["left_out"], page["next"]
    assert (names, left_out) == (["c", "e"], 3)


def test_demand_follows_the_studies_and_is_worked_out_once(api):
    assert api.create(name="a", epsilon=3, **SHARE)["demand"]["warning"] is None
    demand = api.create(name="b", epsilon=3, **SHARE)["demand"]
    assert (demand["most_epsilon"], demand["fitting_sample"]) == (6, 0.5) and demand["warning"]
    misses = studies._measure_demand.cache_info().misses
    assert list_studies(api)["demand"] == demand and studies._measure_demand.cache_info().misses == misses
    api.advance("a")
    demand = list_studies(api)["demand"]
    assert (demand["most_epsilon"], demand["most_epsilon_ever"], demand["warning"]) == (3, 6, None)
    api.admin.delete("/v1/studies/a")
    assert list_studies(api)["demand"]["most_epsilon_ever"] == 3


def test_studies_created_together_share_the_slots_evenly(each_api, start_thread):
    replicas = [each_api, start_thread(each_api.database_url)]
    with ThreadPoolExecutor(8) as pool:
        created = pool.map(lambda n: replicas[n % 2].create(name=f"s{n}", sample=0.125, **SHARE), range(16))
        slots = Counter(slot for study in created for slot in study["opening"]["slots"])
    assert slots == dict.fromkeys(range(64), 2)


def test_a_series_opens_when_it_is_created(api, clock):
    clock.skip(microseconds=7)
    study = api.create(period="day", periods=2)
    assert datetime.fromisoformat(study["spec"]["opens_at"]) == clock.now.replace(microsecond=0)
    assert study["accepting"] and api.study()["spec"] == study["spec"]
    early = spec_json(name="early", period="day", periods=2, round2_deadline=clock.later(days=1))
    assert "later round2_deadline" in api.admin.post("/v1/studies", json=early).json()["detail"]


def test_a_period_takes_reports_once_it_has_ended(each_api, clock):
    each_api.create(period="day", periods=2, groups=["a", "b"])
    each_api.advance()
    reports = [value_report(0, stratum=stratum) for stratum in range(5)]
    assert each_api.send(*reports) == ["not_open"] * 4 + ["wrong_shape"]
    clock.skip(days=1)
    assert each_api.send(*reports[:4]) == ["accepted"] * 2 + ["not_open"] * 2
    clock.skip(days=30)
    assert each_api.send(*reports[:4]) == ["duplicate"] * 2 + ["accepted"] * 2


def test_a_retry_is_a_duplicate_on_a_replica_whose_clock_is_behind(api, clock):
    api.create(period="day", periods=2)
    api.advance()
    clock.skip(days=1)
    assert api.send(report := value_report(0)) == ["accepted"]
    clock.skip(seconds=-1)
    assert api.send(report) == ["duplicate"]


def test_a_subset_report_has_exactly_the_broadcast_number_of_labels(each_api):
    api = each_api
    study = api.create(kind="categories", categories=list("abcdefg"), bounds=None, min_reports=1)
    assert (study["state"], study["broadcast"]["subset"]) == ("measuring", 2)
    sent = ["11000000", "10000001", "10000000", "11100000", "110"]
    assert api.send(*(bits_report(round=2, bits=bits) for bits in sent), value_report()) == (
        ["accepted"] * 2 + ["out_of_range"] * 2 + ["wrong_shape"] * 2
    )
    [tally] = api.tallies().values()
    assert (tally.count, tally.sums) == (2, (2, 1, 0, 0, 0, 0, 0, 1))
    assert {each["name"] for each in api.estimate()["estimates"]} == {*"abcdefg", "other"}


@pytest.mark.parametrize("ending", ["advance", "deadline"])
def test_a_one_round_study_measures_from_the_start(api, clock, ending):
    api.create(round2_deadline=clock.later(days=2), **SHARE)
    assert api.send(bits_report(), value_report()) == ["wrong_round", "accepted"]
    assert api.admin.post("/v1/studies/s/advance?round=1").status_code == 409
    assert api.admin.get("/v1/studies/s/histograms").is_success
    clock.skip(days=1)
    assert api.study()["state"] == "measuring"
    api.advance() if ending == "advance" else clock.skip(days=1)
    assert (api.study()["state"], api.counts()) == ("closed", (0, 1))
    assert api.sql("SELECT count(*) FROM report_ids") == [(0,)]


FIELDS = {
    "kind": st.sampled_from(["mean", "percentiles", "share", "categories"]),
    "bounds": st.sampled_from([None, [0, 1], [-5, 1e6]]),
    "percentiles": st.lists(st.floats(0, 100), max_size=3),
    "of": st.sampled_from(["observations", "averages"]),
    "categories": st.lists(st.sampled_from(["a", "b", "other", "é"]), max_size=3),
    "sample": st.floats(0, 1),
    "title": st.text(max_size=3),
    "expected_users": st.sampled_from([1, 10**9]),
    "opens_at": st.sampled_from(["1971-01-31T00:00:00Z", "9999-12-31T23:59:59-23:00"]),
    "round2_deadline": st.sampled_from(["2031-01-01T00:00:00+14:00", "9999-12-31T23:59:59-23:00"]),
}
SERIES = {"period": st.sampled_from(["month", 1, 10**9]), "periods": st.sampled_from([1, 2, 520])}
KINDS = [
    {},
    SHARE,
    {"kind": "percentiles", "percentiles": [50]},
    SHARE | {"kind": "categories", "categories": ["a"]},
]


@pytest.mark.slow
def test_a_spec_is_refused_or_else_runs_to_its_close(api):
    """Schemathesis seldom finds a valid spec, so this starts from one and changes a field or two."""
    created = []

    @settings(max_examples=150)
    @given(
        st.sampled_from(KINDS),
        st.just({}) | st.fixed_dictionaries(SERIES),
        st.sampled_from([{}, {"groups": ["a", "b"], "baseline": "a"}]),
        st.lists(st.sampled_from(sorted(FIELDS)), max_size=2).flatmap(
            lambda names: st.fixed_dictionaries({name: FIELDS[name] for name in names})
        ),
    )
    def run(kind, series, arms, changes):
        reply = api.admin.post("/v1/studies", json=spec_json() | kind | series | arms | changes)
        assert reply.status_code in (201, 422), reply.text
        if reply.is_success:
            created.append(reply)
            while api.study()["state"] != "closed":
                assert api.catalogue()["studies"] == list_studies(api, features="*")["studies"]
                api.estimate()
                api.admin.get("/v1/studies/s/histograms").raise_for_status()
                api.advance()
            api.admin.delete("/v1/studies/s").raise_for_status()

    run()
    assert len(created) > 30
