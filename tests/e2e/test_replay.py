"""Real SDK clients and a real server. Their noise cannot be seeded, so each bound is set by false alarms."""

import json
import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, ks_2samp

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.intake import Gate, Submission
from hushmean.protocol.report import Report
from hushmean.simulation.trial import play_round
from hushmean_cli.commands.demo import FLIGHTS
from hushmean_client import Client
from tests.support.builders import PAPER, locating, measuring
from tests.support.mock_server import MockServer
from tests.support.servers import TOKEN, wait_until
from tests.support.stats import FALSE_ALARM

USERS = 400
EXAMPLES = Path(__file__).parents[2] / "examples"
KINDS = {
    "mean": ([], {"value": 4}),
    "vector": (["--value", "x"], {"y": 4, "x": 1}),
    "regression": (["--x", "x", "--ar1", 0.5], {"intercept": 6, "x": -2}),
    "groups": (["--group", "site"], {"value": 4, "value[north]": 4, "value[=south]": 4}),
    "curve": (["--at", "age", "--point", 50, "--bandwidth", 10], {"f(50)": 4}),
}
QUICK = {("regression", "paper")}


@pytest.fixture
def file(tmp_path):
    user, x = np.repeat(np.arange(USERS), 3), np.tile([0, 1, 2], USERS)
    columns = {
        "id": user,
        "y": 6 - 2 * x,
        "x": x,
        "site": np.where(user % 2, "north", "=south"),
        "age": user * 37 % 101,
        "on": user % 2 == 1,
        "theme": np.where(user % 2, "暗い", "sepia"),
    }
    pd.DataFrame(columns).to_csv(tmp_path / "panel.csv", index=False)
    return tmp_path / "panel.csv"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "method"),
    [
        pytest.param(kind, method, marks=() if (kind, method) in QUICK else pytest.mark.slow)
        for kind in KINDS
        for method in ("adaptive", "paper")
    ],
)
def test_each_kind_over_a_real_server(hushmean, file, kind, method):
    extra, truth = KINDS[kind]
    tau = ["--tau", 8 if kind == "curve" else 1] if method == "paper" else []
    arguments = [
        file,
        "--user",
        "id",
        "--value",
        "y",
        "--epsilon",
        20,
        "--bounds",
        -10,
        10,
        "--method",
        method,
        *tau,
        *extra,
        "--json",
    ]
    assert json.loads(hushmean("simulate", *arguments, "--trials", 1))["truth"] == pytest.approx(truth)
    document = json.loads(hushmean("replay", *arguments))
    assert sum(document["reports"].values()) == (2 * USERS if method == "paper" else USERS)
    # Every user holds the same values, so each tolerance is about six standard errors or more.
    tolerance = 2 if (kind, method) == ("curve", "paper") else 1
    assert {each["name"]: each["value"] for each in document["estimates"]} == pytest.approx(
        truth, abs=tolerance
    )


@pytest.mark.parametrize(
    ("arguments", "truth"),
    [
        ("theme --kind categories --category 暗い --category light", {"暗い": 0.5, "light": 0, "other": 0.5}),
        ("on --kind share", {"value": 0.5}),
        (
            "on --kind share --group site --baseline north",
            {"value": 0.5, "value[=south]": 0, "value[north]": 1, "difference[=south]": -1},
        ),
    ],
    ids=["categories", "share", "arms"],
)
def test_each_one_round_question_over_a_real_server(hushmean, file, arguments, truth):
    """At this ε a report is changed once in 10⁸, and the tolerance allows for one."""
    pd.read_csv(file).query("id < 80").to_csv(file, index=False)
    arguments = [file, "--user", "id", "--epsilon", 20, "--json", "--value", *arguments.split()]
    document = json.loads(hushmean("replay", *arguments))
    assert document["reports"] == {"round1": 0, "round2": 80}
    assert {each["name"]: each["value"] for each in document["estimates"]} == pytest.approx(truth, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("of", "median"), [("observations", 0), ("averages", 10)])
def test_percentiles_over_a_real_server(hushmean, tmp_path, of, median):
    """99 of each user's 100 rows are 0, so either median lies deep inside a pile."""
    rows = (f"{user},{1000 * (row == 0)}\n" for user in range(200) for row in range(100))
    (tmp_path / "spikes.csv").write_text("id,y\n" + "".join(rows))
    arguments = ["--user", "id", "--value", "y", "--epsilon", 20, "--bounds", 0, 20, "--json"]
    document = json.loads(
        hushmean(
            "replay",
            tmp_path / "spikes.csv",
            *arguments,
            "--kind",
            "percentiles",
            "--percentile",
            50,
            "--of",
            of,
        )
    )
    assert sum(document["reports"].values()) == 200
    assert {each["name"]: each["value"] for each in document["estimates"]} == pytest.approx(
        {"p50": median}, abs=4
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", [["--kind", "share"], ["--bounds", 0, 1]], ids=["one round", "two rounds"])
def test_a_series_on_a_given_server_files_each_row_under_its_own_period(hushmean, api, tmp_path, kind):
    """Half of the users join late, nobody has a row in February, and only March says yes."""
    rows = [
        f"{user},2024-{month:02}-{day},{month == 3}\n"
        for user in range(180)
        for month in (4, 3, 1)[: 3 - user % 2]
        for day in (10, 29)
    ]
    (tmp_path / "months.csv").write_text("id,day,y\n" + "".join(rows))
    table = hushmean(
        *("replay", tmp_path / "months.csv", "--user", "id", "--value", "y", "--epsilon", 20, *kind),
        *("--period", "day", "--every", "month", "--min-reports", 1),
        *("--server", api.url, "--token", TOKEN, "--study", "s"),
    )
    document = api.estimate(level=1 - FALSE_ALARM / 10)
    assert [each["period"] for each in document["estimates"]] == [0, 2, 3]
    for each, truth in zip(document["estimates"], (0, 1, 0), strict=True):
        assert each["assumption_free_low"] - 1e-6 <= truth <= each["assumption_free_high"] + 1e-6
        assert "--bounds" in kind or each["value"] == pytest.approx(truth, abs=0.2)
    assert document["periods"][1]["reports"] == 0 and document["state"] == "closed"
    assert re.search(r"\nvalue +1 +2024-02-01 +0 +withheld", table) and "slope per month" in table


@pytest.mark.parametrize("period", [["x"], ["day", "--every", "day"]], ids=["numbered", "in the future"])
def test_a_sampled_series_of_one_round(hushmean, tmp_path, period):
    rows = [f"{user},{x},2099-01-0{x + 1},{x}\n" for user in range(70) for x in (0, 1)]
    (tmp_path / "days.csv").write_text("id,x,day,on\n" + "".join(rows))
    arguments = ["--user", "id", "--value", "on", "--kind", "share", "--epsilon", 20, "--min-reports", 1]
    document = json.loads(
        hushmean("replay", tmp_path / "days.csv", *arguments, "--sample", 0.5, "--json", "--period", *period)
    )
    assert binomtest(document["reports"]["round2"], 70).pvalue > FALSE_ALARM
    assert [each["value"] for each in document["estimates"]] == pytest.approx([0, 1], abs=0.2)


@pytest.mark.slow
def test_flights_by_month(hushmean):
    arguments = ["--user", "user", "--value", "value", "--period", "t", "--epsilon", 4, "--bounds", -120, 600]
    document = json.loads(hushmean("replay", FLIGHTS, *arguments, "--json"))
    assert [each["period"] for each in document["estimates"]] == list(range(1, 13))
    assert document["periods"][0]["reports"] == 0


@pytest.mark.slow
def test_flights_regression_against_a_given_server(hushmean, api):
    output = hushmean(
        *("replay", FLIGHTS, "--user", "user", "--value", "value", "--x", "dep_delay", "--epsilon", 4),
        *("--bounds", -120, 1440, "--server", api.url, "--token", TOKEN, "--study", "flights", "--json"),
    )
    assert json.loads(output) == api.estimate("flights")
    assert [each["name"] for each in json.loads(output)["estimates"]] == ["intercept", "dep_delay"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields", [{}, {"noise": "bounded", "epsilon": 3}, PAPER], ids=["laplace", "bounded", "paper"]
)
def test_simulator_and_sdk_give_the_same_distribution_of_reports(fields):
    """The same users answer both ways. Each comparison has a false-alarm rate of FALSE_ALARM / 10."""
    values, source = np.random.default_rng(0).normal(1, 2, (1200, 1)), SeededSource(0)
    first = locating(**fields)
    first = first.model_copy(update={"opening": first.opening.model_copy(update={"share": 1.0})})
    for number, study in enumerate((first, measuring(**fields)), start=1):
        server = MockServer(study)
        for [value] in values:
            with server.client() as client:
                client.record("s", value)
                client.sync("s")
        real = [Gate(study).tally([Submission.of(Report(**report))]) for report in server.reports]
        nobody = np.zeros(1, dtype=int)
        simulated = [play_round(study, number, row[None], nobody, nobody > 0, source) for row in values]
        features = [[], []]
        for column, reports in zip(features, (real, simulated), strict=True):
            for [(cell, tally)] in map(dict.items, reports):
                total = sum(tally.sums) + np.arange(len(tally.outputs)) @ tally.outputs
                column.append((cell.part, total, tally.sums[len(tally.sums) // 2], cell.part * 1e6 + total))
        for ours, theirs in zip(*map(np.transpose, features), strict=True):
            assert ks_2samp(ours, theirs, method="asymp").pvalue > FALSE_ALARM / 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("vector", "steps"),
        ("regression", "cups"),
        ("groups", "value[clinic 9]"),
        ("curve", "f(50)"),
        ("percentiles", "p90"),
        ("categories", "other"),
        ("share", "value"),
        ("ab_test", "difference[new]"),
        ("series", "value  3"),
        ("sampling", "No device spent more than ε = 4\n"),
    ],
)
def test_examples_run(name, row):
    assert f"\n{row}" in subprocess.check_output([sys.executable, EXAMPLES / f"{name}.py"], text=True)


@pytest.mark.slow
def test_the_example_app(api, clock, tmp_path):
    def app(*arguments):
        command = [sys.executable, EXAMPLES / "sleep_app.py", "--server", api.url, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    api.create(name="sleep", period="week", periods=1, opens_at=datetime.now(UTC).isoformat())
    api.advance("sleep")
    assert app("log", "7.5").startswith("waiting: this device answers once its period ends")
    week_later = datetime.now(UTC) + timedelta(days=8)
    clock.now = max(clock.now, week_later)
    with Client(api.url, tmp_path / "sleep-app.db", clock=lambda: week_later) as client:
        wait_until(lambda: client.sync("sleep") == "sent")
    assert "ε = 1 of 2" in app("privacy") and api.counts("sleep") == (0, 1)
    app("opt-out")
    assert "opted out" in app("log", "8")
