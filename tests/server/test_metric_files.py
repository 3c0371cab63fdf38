"""Applying files of metrics. The clock starts on Tuesday 1 January 2030, as a quarter does."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import httpx
import pytest

from hushmean.schema.calendar import first_day
from hushmean_client.analyst import Analyst
from tests.support.builders import spec_json
from tests.support.cells import ONCE, PROMPT, WEEKLY, answer, fill, make_start
from tests.support.servers import TOKEN

FIRST, SECOND, THIRD = "2029-12-31", "2030-01-07", "2030-01-14"
THREE = {"reports": 3}
FILE = """
[budget]
epsilon = 2
reports = 3
per = "quarter"

[metrics.sessions]
start = "launch"
per_user = "count"
period = "week"
bounds = [0, 200]
"""


def actions(applied):
    return {each["name"]: each["action"] for each in applied["metrics"]}


def codes(applied):
    return [each["code"] for each in applied["cautions"]]


def dump(api):
    return [api.sql(f"SELECT * FROM {table} ORDER BY 1") for table in ("studies", "cells", "metric_files")]


def test_applying_is_idempotent_and_all_or_nothing(each_api):
    api, metrics = each_api, {"m": WEEKLY, "n": ONCE}
    assert api.admin.get("/v1/metrics").status_code == 404
    assert api.anyone.get("/v1/budget").json() == {"budgets": []}
    foreseen = api.apply(metrics, dry_run=True)
    assert dump(api) == [[], [], []]
    assert api.apply(metrics) == foreseen | {"dry_run": False}
    assert actions(foreseen) == {"m": "created", "n": "created"}
    api.create()
    stored = dump(api)
    again = api.apply({"n": ONCE | {"weight": 1}, "m": WEEKLY})
    assert (again["changed"], set(actions(again).values())) == (False, {"unchanged"})
    for bad, status in (({"s": ONCE}, 409), ({"x": {"start": "launch"}}, 422)):
        with pytest.raises(httpx.HTTPStatusError, match=str(status)):
            api.apply({"m": PROMPT, "new": ONCE} | bad)
    assert dump(api) == stored
    assert api.apply(**api.admin.get("/v1/metrics").json())["changed"] is False
    assert api.anyone.get("/v1/budget").json()["budgets"][0]["yearly_epsilon"] == 8000


def test_new_bounds_wait_for_the_next_period_and_a_title_does_not(api, clock):
    api.apply({"m": WEEKLY})
    clock.skip(weeks=1)
    [change] = api.apply({"m": WEEKLY | {"bounds": [0, 50], "title": "Sessions"}})["metrics"]
    assert (change["fields"], change["takes_effect"], change["revision"]) == (["bounds", "title"], THIRD, 1)
    assert api.study("m")["spec"]["title"] == "Sessions"
    clock.skip(weeks=2)
    assert [api.ask(cell).json()["study"]["spec"]["bounds"][1] for cell in (FIRST, SECOND, THIRD)] == [
        200,
        200,
        50,
    ]


def test_with_no_period_new_bounds_apply_at_once(api):
    metric = {"start": "load", "per_user": "last", "window": "0s", "bounds": [0, 10]}
    api.apply({"m": metric})
    fill(api, "2030-01-01", [5] * 35)
    assert api.apply({"m": metric | {"bounds": [0, 99]}})["metrics"][0]["takes_effect"] is None
    assert api.ask("2030-01-01").json()["study"]["spec"]["bounds"] == [0, 99]
    fill(api, "2030-01-01", [5] * 35)
    assert api.counts("m") == (0, 70)


def test_a_revision_keeps_the_old_reports_and_can_be_undone(api, clock):
    api.apply({"m": PROMPT})
    fill(api, FIRST, [5] * 40)
    [late] = answer(api.ask(FIRST).json(), [5])
    clock.skip(weeks=1)
    applied = api.apply({"m": PROMPT | {"start": "paint"}})
    assert (actions(applied), codes(applied)) == ({"m": "revised"}, ["older_apps_silent"])
    assert (api.study("m")["metric"]["revision"], list(api.cells())) == (2, [SECOND])
    assert api.send(late, name="m") == ["accepted"]
    fill(api, SECOND, [9] * 50)
    clock.skip(weeks=1)
    assert api.start(make_start(THIRD), make_start(FIRST, revision=2)) == ["closed", "closed"]

    def reports(**query):
        return [each["reports"] for each in api.estimate("m", **query)["periods"]]

    assert (reports(), reports(revision=1), reports(revision=2)) == ([41, 50, 0], [41, 0], [50, 0])
    assert api.admin.get("/v1/studies/m/estimate?revision=3").status_code == 404
    assert "resumes" in api.apply({"m": PROMPT})["metrics"][0]["message"]
    assert (api.study("m")["metric"]["revision"], list(api.cells())) == (1, [FIRST, THIRD])
    assert api.send(late, name="m") == ["duplicate"]
    for unlike in ({"period": "day"}, {"per_user": "any", "bounds": None}):
        api.apply({"m": PROMPT | unlike})
        assert "other_revisions" in codes(api.estimate("m")) and sum(reports()) == 0


def test_a_metric_leaves_comes_back_and_is_deleted(each_api, clock):
    api = each_api
    api.apply({"m": PROMPT})
    fill(api, FIRST, [5] * 40)
    assert api.admin.delete("/v1/studies/m").status_code == 409
    assert actions(api.apply({})) == {"m": "removed"}
    assert api.catalogue() == {"studies": [], "closed": ["m"]}
    assert (api.start(make_start(FIRST)), api.ask(FIRST).status_code) == (["closed"], 410)
    clock.skip(weeks=2)
    left = api.estimate("m")
    assert (left["state"], [each["reports"] for each in left["periods"]]) == ("closed", [40])

    assert actions(api.apply({"m": PROMPT})) == {"m": "restored"}
    assert list(api.cells()) == [FIRST, THIRD]
    assert (api.start(make_start(SECOND)), api.ask(SECOND).status_code) == (["closed"], 410)
    fill(api, THIRD, [5] * 30)
    assert [each["reports"] for each in api.estimate("m")["periods"]] == [40, 0, 30]

    api.apply({})
    api.admin.delete("/v1/studies/m").raise_for_status()
    for table in ("studies", "tallies", "report_ids", "questions", "cells WHERE result IS NOT NULL"):
        assert api.sql(f"SELECT count(*) FROM {table}") == [(0,)]
    assert codes(api.apply({"m": PROMPT})) == ["reused_name"]
    assert api.counts("m") == (0, 0)


def test_the_studies_routes_know_a_metric(api):
    api.apply({"m": WEEKLY})
    assert "metric" in api.admin.post("/v1/studies", json=spec_json(name="m")).json()["detail"]
    assert api.admin.post("/v1/studies/m/advance").status_code == 409
    assert api.admin.post("/v1/studies/m/enrolments").status_code == 409
    assert api.admin.get("/v1/studies/m/histograms").json()["histograms"] == []
    page = api.admin.get("/v1/studies").json()
    assert (page["studies"], page["left_out"], page["demand"]["most_epsilon"]) == ([], 1, 0)
    assert api.admin.get("/v1/studies?features=*").json()["studies"] == [api.study("m")]


def test_an_earlier_file_lowers_a_chance_until_it_is_retired(api, clock):
    clock.skip(weeks=1)
    api.apply({"m": WEEKLY, "n": WEEKLY}, THREE)
    assert api.cells() == {SECOND: 125_000}  # This quarter has twelve Mondays.
    assert codes(api.apply({"m": WEEKLY}, THREE)) == ["earlier_files"]
    assert api.cells() == {SECOND: 125_000}
    retired = api.apply({"m": WEEKLY}, THREE, retire=True)
    assert (codes(retired), retired["retired_files"], api.cells()) == ([], 1, {SECOND: 250_000})


def test_a_chance_is_fixed_by_a_start_or_by_its_end(api, clock):
    clock.skip(weeks=1)
    api.apply({"m": WEEKLY}, THREE)
    clock.skip(weeks=1)
    api.start(make_start(THIRD))
    applied = api.apply({"m": WEEKLY, "n": WEEKLY}, THREE)
    left = 2_500_000 // 21  # Ten more weeks of one, and eleven of the other.
    assert codes(applied) == ["budget_spent"]
    assert (api.cells(), api.cells("n")) == ({SECOND: 250_000, THIRD: 250_000}, {THIRD: left})
    clock.skip(weeks=11)
    assert list(api.cells().values())[-2:] == [left, 3_000_000 // 26]


@pytest.mark.slow
@pytest.mark.parametrize("per", ["week", "quarter"])
def test_whatever_is_applied_the_chances_that_devices_use_fit_the_budget(api, clock, per):
    chance, used = random.Random(per), {}
    for _ in range(15):
        shapes = [PROMPT | {"period": period} for period in ("day", "week", "month")] + [ONCE]
        metrics = {name: chance.choice(shapes) for name in chance.sample("abcd", chance.randint(1, 3))}
        api.apply(metrics, {"reports": 2, "per": per}, retire=chance.random() < 0.5)
        clock.skip(days=chance.choice([0, 0, 1, 3, 20]))
        for study in api.catalogue()["studies"]:
            name, state = study["name"], study["metric"]
            for cell in state["cells"]:
                assert (
                    used.setdefault((name, state["revision"], cell["cell"]), cell["chance"]) == cell["chance"]
                )
            api.start(
                *(make_start(each["cell"], revision=state["revision"]) for each in state["cells"]), name=name
            )
    totals = {}
    for (*_, cell), claimed in used.items():
        stretch = first_day(per, date.fromisoformat(cell))
        totals[stretch] = totals.get(stretch, 0) + claimed
    assert 1_500_000 < max(totals.values()) <= 2_000_000


@pytest.mark.slow
def test_workers_that_apply_together_take_turns(start_thread, database_url):
    workers = [start_thread(database_url) for _ in range(2)]
    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(lambda turn: workers[turn % 2].apply({"m": WEEKLY, "n": ONCE}), range(4)))
    assert sum(each["changed"] for each in replies) == 1


def test_the_command_and_the_analyst(api, hushmean, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HUSHMEAN_SERVER", api.url)
    monkeypatch.setenv("HUSHMEAN_TOKEN", TOKEN)
    assert "hushmean.toml" in hushmean("apply", fails=True)
    (tmp_path / "hushmean.toml").write_text(FILE)
    assert "dry run" in hushmean("apply", "--dry-run")
    account = hushmean("apply")
    assert all(part in account for part in ("ε = 24 a year", "sessions", "created", "2030-01-07"))
    assert "Nothing to change" in hushmean("apply")
    (tmp_path / "next.toml").write_text(FILE.replace("200", "50"))
    assert json.loads(hushmean("apply", "next.toml", "--json"))["metrics"][0]["fields"] == ["bounds"]
    with Analyst(api.url, TOKEN) as analyst:
        assert analyst.get_metrics().metrics["sessions"].bounds == (0, 50)
        assert not analyst.apply_metrics(analyst.get_metrics()).changed
        assert [study.name for study in analyst.list_studies()] == ["sessions"]
