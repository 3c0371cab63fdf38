"""Real SDK clients and a real server. Their noise cannot be seeded, so each bound is set by false alarms."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.intake import Gate, Submission
from hushmean.protocol.report import Report
from hushmean.simulation.trial import play_round
from hushmean_cli.commands.demo import FLIGHTS
from tests.support.builders import PAPER, locating, measuring
from tests.support.mock_server import MockServer
from tests.support.servers import TOKEN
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


@pytest.fixture
def file(tmp_path):
    user, x = np.repeat(np.arange(USERS), 3), np.tile([0, 1, 2], USERS)
    columns = {
        "id": user,
        "y": 6 - 2 * x,
        "x": x,
        "site": np.where(user % 2, "north", "=south"),
        "age": user * 37 % 101,
    }
    pd.DataFrame(columns).to_csv(tmp_path / "panel.csv", index=False)
    return tmp_path / "panel.csv"


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize("kind", KINDS)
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


def test_flights_regression_against_a_given_server(hushmean, api):
    output = hushmean(
        *("replay", FLIGHTS, "--user", "user", "--value", "value", "--x", "dep_delay", "--epsilon", 4),
        *("--bounds", -120, 1440, "--server", api.url, "--token", TOKEN, "--study", "flights", "--json"),
    )
    assert json.loads(output) == api.estimate("flights")
    assert [each["name"] for each in json.loads(output)["estimates"]] == ["intercept", "dep_delay"]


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


@pytest.mark.parametrize(
    ("name", "row"),
    [("vector", "steps"), ("regression", "cups"), ("groups", "value[clinic 9]"), ("curve", "f(50)")],
)
def test_model_examples_run(name, row):
    assert f"\n{row} " in subprocess.check_output([sys.executable, EXAMPLES / f"{name}.py"], text=True)


def test_the_example_app(api, tmp_path):
    def app(*arguments):
        command = [sys.executable, EXAMPLES / "sleep_app.py", "--server", api.url, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    api.create(name="sleep")
    api.advance("sleep")
    assert app("log", "7.5").startswith("sent")
    assert "ε = 1 of 2" in app("privacy") and api.counts("sleep") == (0, 1)
    app("opt-out")
    assert "opted out" in app("log", "8")
