"""Figures for other tools: a range of days, CSV, and Prometheus."""

import csv
import io
import json
import shutil
import subprocess
from contextlib import suppress
from datetime import date
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from hushmean_client.analyst import Analyst
from hushmean_server import exposition
from hushmean_server.metrics import results
from tests.support.cells import fill
from tests.support.fixtures import require
from tests.support.servers import TOKEN, free_port, wait_until

ODD = '=a"\\{é},b'
SHARE = {
    "start": "load",
    "event": "buy",
    "per_user": "any",
    "period": "week",
    "window": "0s",
    "groups": [ODD, "c"],
}
RULES = Path(__file__).parents[2] / "deploy/alerts.yml"


@pytest.fixture
def fallen(api, clock):
    """Two whole weeks, over which the first group's share falls, and a third that is still filling."""
    api.apply({"m": SHARE}, {"epsilon": 8})
    for week, buyers in enumerate((80, 20, 50)):
        clock.skip(weeks=bool(week))
        cell = max(api.cells())
        fill(api, cell, [1] * buyers + [0] * (100 - buyers))
        fill(api, cell, [1, 0] * 50, group=1)
    return api


def scrape(api):
    families = text_string_to_metric_families(
        api.admin.get("/v1/estimates/prometheus").raise_for_status().text
    )
    return {
        (each.name.removeprefix("hushmean_"), each.labels["study"], each.labels.get("name")): each.value
        for family in families
        for each in family.samples
    }


def test_from_and_to_keep_whole_periods_with_their_numbers(fallen):
    def periods(query):
        reply = fallen.admin.get(f"/v1/studies/m/estimate?{query}")
        return [each["period"] for each in reply.json()["periods"]] if reply.is_success else reply.status_code

    fallen.create()
    assert fallen.admin.get("/v1/studies/s/estimate?from=2030-01-01").status_code == 422
    expected = {
        "from=2030-01-09": [1, 2],
        "to=2030-01-07": [0, 1],
        "from=2030-01-07T00:30:00+01:00&to=2030-01-06T23:59:59Z": [0],
        "from=2030-01-07&to=2030-01-07&level=0.5": [1],
        "from=2031-01-01": [],
        **dict.fromkeys(("from=monday", "to=9999-12-31", "from=2030-01-09&to=2030-01-08", "format=xml"), 422),
    }
    assert {query: periods(query) for query in expected} == expected
    with Analyst(fallen.url, TOKEN) as analyst:
        wide, narrow = (analyst.get_estimate("m", level, since=date(2030, 1, 14)) for level in (0.95, 0.5))
    assert wide.estimates[0].period == 2
    assert wide.estimates[0].ci_low < narrow.estimates[0].ci_low


def test_a_cell_is_read_again_only_when_it_has_changed(fallen, start_thread, clock, monkeypatch):
    wait_until(lambda: fallen.sql("SELECT count(result) FROM cells") == [(2,)])  # Before anyone asked.
    document, read_cell, read = fallen.estimate("m"), results.read_cell, []
    monkeypatch.setattr(results, "read_cell", lambda *given: read.append(given[0].cell) or read_cell(*given))
    other = start_thread(fallen.database_url)
    assert (other.estimate("m"), read) == (document, [])
    fill(fallen, "2030-01-07", [1])
    assert (other.estimate("m")["periods"][1]["reports"], read) == (201, [date(2030, 1, 7)])
    clock.skip(weeks=9)
    fallen.ask(max(fallen.cells())).raise_for_status()
    wait_until(lambda: fallen.sql(f"SELECT count(*) FROM cells WHERE stamp = '{results.FINAL}'") == [(3,)])
    assert len(read) == 1


def test_csv_is_the_commands(fallen, hushmean):
    reply = fallen.admin.get("/v1/studies/m/estimate?format=csv")
    assert reply.headers["content-type"] == "text/csv; charset=utf-8"
    assert reply.text == hushmean(
        "estimate", "m", "--format", "csv", "--server", fallen.url, "--token", TOKEN
    )
    assert {row["group"] for row in csv.DictReader(io.StringIO(reply.text))} == {"", f"'{ODD}", "c"}
    assert fallen.anyone.get("/v1/studies/m/estimate?format=csv").status_code == 401


def test_a_scrape_gives_the_latest_settled_figures(fallen, clock):
    name, samples = f"value[{ODD}]", scrape(fallen)
    [settled] = [
        each for each in fallen.estimate("m")["estimates"] if (each["name"], each["period"]) == (name, 1)
    ]
    assert samples["estimate", "m", name] == settled["value"] == pytest.approx(0.2, abs=0.03)
    assert samples["estimate_ci_high", "m", name] == settled["ci_high"]
    assert samples["estimate_change_ci_low", "m", name] == settled["change"]["ci_low"]
    assert samples["estimate_active_users", "m", None] == 200
    for weeks in (1, 50):
        clock.skip(weeks=weeks)
        assert scrape(fallen)["estimate", "m", name] == pytest.approx(0.5, abs=0.03)
    fallen.apply({})
    assert scrape(fallen) == {}


def test_a_scrape_works_out_only_what_has_moved(each_api, monkeypatch):
    api, read_document, read = each_api, exposition.read_document, []
    monkeypatch.setattr(
        exposition, "read_document", lambda *given: read.append(given[1].name) or read_document(*given)
    )
    api.create(kind="share", bounds=None)
    api.apply({"m": SHARE | {"period": None, "groups": None}})
    fill(api, "2030-01-01", [1] * 200)
    first = scrape(api)
    fill(api, "2030-01-01", [0])
    assert (scrape(api), read) == (first, ["m", "s"])
    fill(api, "2030-01-01", [0] * 200)
    assert (scrape(api)["estimate_reports", "m", None], read) == (401, ["m", "s", "m"])


@pytest.mark.slow
def test_a_real_prometheus_scrapes_and_fires_the_example_alert(fallen, tmp_path):
    prometheus, promtool = (require(shutil.which(each), "Prometheus") for each in ("prometheus", "promtool"))
    text = fallen.admin.get("/v1/estimates/prometheus").content
    subprocess.run([promtool, "check", "metrics"], input=text, check=True)
    job = {
        "job_name": "hushmean-estimates",
        "metrics_path": "/v1/estimates/prometheus",
        "authorization": {"credentials": fallen.admin.post("/v1/tokens").json()["token"]},
        "static_configs": [{"targets": [fallen.url.removeprefix("http://")]}],
    }
    intervals = {"scrape_interval": "2s", "evaluation_interval": "1s"}
    configuration = {"global": intervals, "rule_files": [str(RULES)], "scrape_configs": [job]}
    (tmp_path / "prometheus.yml").write_text(json.dumps(configuration))
    address = f"127.0.0.1:{free_port()}"
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]

    def list_alerts():
        with suppress(httpx.HTTPError):
            reply = httpx.get(f"http://{address}/api/v1/alerts", trust_env=False).raise_for_status()
            return [each for each in reply.json()["data"]["alerts"] if each["state"] == "firing"]

    with subprocess.Popen([prometheus, *flags], cwd=tmp_path) as process:
        try:
            alerts = wait_until(list_alerts)
        finally:
            process.terminate()
    assert {each["labels"].get("group") for each in alerts} == {None, ODD}
    assert any(f"m: value[{ODD}] fell" in each["annotations"]["summary"] for each in alerts)
