import csv
import io
import json

import numpy as np
import pytest

from hushmean import __version__
from hushmean.protocol.report import WIRE_ZERO
from hushmean_cli.app import COMMANDS
from hushmean_cli.arguments.server import Remote
from hushmean_client.analyst import Analyst, ApiError
from tests.support.builders import run_trials, value_report
from tests.support.servers import free_port

STUDY = ["--epsilon", 1, "--bounds", -10, 10]


@pytest.fixture
def file(tmp_path):
    """One row a user, which is item-level privacy."""
    rows = "".join(
        f"{user},{value:.4f},{user % 7}\n"
        for user, value in enumerate(np.random.default_rng(0).normal(3, 1, 3000))
    )
    (tmp_path / "items.csv").write_text("id,y,day\n" + rows)
    return [tmp_path / "items.csv", "--user", "id", "--value", "y"]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(hushmean, name):
    assert f" hushmean {name}" in hushmean(name, "--help").partition("\n")[2]


def test_version(hushmean):
    assert hushmean("--version") == f"hushmean {__version__}\n"


def test_managing_a_study(hushmean, server):
    hushmean("study", "create", "s", *STUDY, "--expected-users", 500, "--min-observations", 3)
    assert json.loads(hushmean("study", "show", "s", "--json"))["spec"]["min_observations"] == 3
    assert "caps of value" in hushmean("study", "advance", "s")
    assert "measuring" in hushmean("study", "list")
    server.send(*(value_report() for _ in range(40)))
    assert json.loads(hushmean("estimate", "s", "--format", "json")) == server.estimate()
    assert "90% interval" in hushmean("estimate", "s", "--level", 0.9)
    assert "--yes" in hushmean("study", "delete", "s", fails=True)
    hushmean("study", "delete", "s", "--yes")
    assert "no study" in hushmean("study", "show", "s", fails=True)


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(hushmean, server):
    labels = ["=1+1", " @cmd", "-2", 'a;=1,"b"']
    server.create(columns=labels, method="paper", tau=1)
    server.advance()
    server.send(*(value_report(values=[WIRE_ZERO - 1] * 4) for _ in range(40)))
    rows = list(csv.DictReader(io.StringIO(hushmean("estimate", "s", "--format", "csv"))))
    assert [row["name"] for row in rows] == ["'=1+1", "' @cmd", "'-2", 'a;=1,"b"']
    assert float(rows[0]["value"]) == server.estimate()["estimates"][0]["value"] < 0


def test_tokens(hushmean, server):
    token = hushmean("token", "create", "--label", "weekly").strip()
    assert "name" in hushmean("study", "list", "--token", token)
    assert "role admin" in hushmean("token", "list", "--token", token, fails=True)
    hushmean("token", "revoke", json.loads(hushmean("token", "list", "--json"))["tokens"][0]["id"])
    with Analyst(server.url, token) as analyst, pytest.raises(ApiError) as caught:
        list(analyst.list_studies())
    assert caught.value.status == 401


def test_the_token_file_goes_to_this_machine_only(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hushmean-admin.token").write_text("secret\n")
    with (
        Remote("http://localhost:1", None).connect() as near,
        Remote("https://stats.test", None).connect() as far,
    ):
        assert (near._headers, far._headers) == ({"Authorization": "Bearer secret"}, {})


@pytest.mark.slow
def test_simulate_is_repeatable_and_covers_at_the_item_level(hushmean, file):
    arguments = ["simulate", *file, *STUDY, "--users", 5000, "--seed", 1, "--trials"]
    result = json.loads(hushmean(*arguments, 100, "--json"))
    assert json.loads(hushmean(*arguments, 2, "--json"))["trials"] == result["trials"][:2]
    truth, estimates = result["truth"]["value"], [trial["estimates"][0] for trial in result["trials"]]
    assert truth == pytest.approx(np.random.default_rng(0).normal(3, 1, 3000).mean(), abs=1e-4)
    assert {sum(trial["reports"].values()) for trial in result["trials"]} == {5000}
    assert np.mean([each["ci_low"] <= truth <= each["ci_high"] for each in estimates]) >= 0.88
    assert all(word in hushmean(*arguments, 2) for word in ("error", "bias", "coverage", "width"))


@pytest.mark.slow
def test_plan_agrees_with_simulation_and_with_itself(hushmean):
    arguments = ["plan", *STUDY, "--spread", 1, "--json"]
    width = json.loads(hushmean(*arguments, "--users", 20_000))["width"]
    estimates = [
        each.estimates[0] for each in run_trials(lambda r: r.normal(r.uniform(-7, 7), 1, 20_000), 60)
    ]
    assert width == pytest.approx(np.median([each.ci_high - each.ci_low for each in estimates]), rel=0.15)
    needed = json.loads(hushmean(*arguments, "--width", width))
    assert needed["width"] <= width and needed["users"] == pytest.approx(20_000, rel=0.3)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (["--epsilon", "nan"], "finite"),
        (["--method", "paper"], "needs tau"),
        (["--bounds", 0, 1], "a pair for each"),
        (["--x", "day"], "no user has enough rows"),
        (["--x", "day", "--group", "day"], "only one of"),
        (["--at", "day", "--design", 0, 5], "design point from 0 to 5"),
        (["--level", "nan"], "level"),
        (["--trials", 0], "--trials"),
        (["--user", "day", "--group", "id"], "same on all of a user's rows"),
    ],
)
def test_an_error_is_one_line_that_names_the_cause(hushmean, file, extra, cause):
    [line] = hushmean("simulate", *file, *STUDY, *extra, fails=True).splitlines()
    assert line.startswith("error: ") and cause in line


def test_plan_warns_when_its_interval_would_not_hold(hushmean):
    arguments = ["--spread", 1.5, "--users", 1000, "--method", "paper", "--tau", 0.1, "--json"]
    assert "no clear peak" in json.loads(hushmean("plan", *STUDY, *arguments))["warnings"][0]


def test_errors_without_a_file(hushmean):
    assert "is the server running" in hushmean(
        "study", "list", "--server", f"http://127.0.0.1:{free_port()}", fails=True
    )
    assert "--insecure" in hushmean("study", "list", "--server", "http://stats.test", fails=True)
    assert "either" in hushmean("plan", *STUDY, "--spread", 1, fails=True)


@pytest.mark.slow
def test_plan_gives_up_on_an_impossible_width(hushmean):
    assert "needs over" in hushmean("plan", *STUDY, "--spread", 1, "--width", 1e-12, fails=True)


@pytest.mark.slow
def test_audit_prints_a_bound_beside_each_claim(hushmean):
    result = json.loads(hushmean("audit", "--samples", 1000, "--json"))
    assert len(result["findings"]) == 57 and result["passed"]
    assert max(finding["lower_bound"] for finding in result["findings"]) > 0
