"""`simulate` and `replay` on an event log, and the demo's metrics."""

import json
import socket
import tomllib
from datetime import UTC, datetime

import numpy as np
import pytest

from hushmean.metrics.file import load_metrics
from hushmean_cli.commands.demo import FLIGHTS
from hushmean_cli.files import ReadOptions, read_panel
from hushmean_cli.replay.driver import temporary_server
from hushmean_cli.trials import demo_metrics
from hushmean_cli.trials.event_log import LogColumns, read_log
from tests.files.exports import Event, list_exports
from tests.files.saving import as_text

HOUR, DAY = 3600, 86_400
MONDAY = int(datetime(2026, 3, 2, tzinfo=UTC).timestamp())
METRICS = """
[budget]
epsilon = 4
reports = 100
per = "quarter"

[metrics.spend]
start = "launch"
event = "purchase"
per_user = "sum"
period = "week"
bounds = [0, 100]

[metrics.checkout]
start = "launch"
event = "purchase"
per_user = "any"
window = "90m"
groups = ["iOS", "Android"]
"""
VISIT = '[metrics.visit]\nstart = "launch"\nsteps = ["search", "purchase"]\nwindow = "visit"\n'
EVENTS = [
    Event("a", MONDAY + 9 * DAY, "launch", None, "iOS"),
    Event("a", MONDAY + DAY, "purchase", 9.5, "iOS"),
    Event("a", MONDAY + 2 * DAY, "launch", None, "iOS"),
    Event("b", MONDAY + HOUR, "purchase", 20, "iOS"),
    Event("b", MONDAY, "launch", None, "Android"),
    Event("c", MONDAY, "search", 3, "Web"),
]
HEADER = ["user", "time", "event", "value", "os"]
COLUMNS = ["--user", "user", "--time", "time", "--event", "event", "--value", "value", "--group", "os"]


@pytest.fixture
def play(hushmean, tmp_path):
    def play(command, content, *arguments, metrics=METRICS, fails=False):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "hushmean.toml").write_text(metrics)
        given = [command, tmp_path / "log", "--metrics", tmp_path / "hushmean.toml", *arguments]
        output = hushmean(*given, fails=fails)
        return json.loads(output)["metrics"] if "--json" in arguments else output

    return play


def comings_and_goings(users):
    """Half come once. Those who return buy more."""
    generator, rows = np.random.default_rng(0), [HEADER]
    for user in range(users):
        for day in generator.integers(21, size=1 + 3 * (user % 2)):
            time, os = MONDAY + day * DAY + generator.integers(DAY), generator.choice(["iOS", "Android"])
            rows += [[user, time, "launch", "", os], [user, time + 60, "search", "shoes", os]]
            if generator.random() < 0.2 + 0.5 * (user % 2):
                rows.append([user, time + generator.choice([120, 2 * HOUR]), "purchase", 30, os])
    return as_text(rows)


@pytest.mark.parametrize("form", [form for form in list_exports(EVENTS) if "workbook" not in form])
def test_every_export_gives_the_same_truth(play, form):
    content, *names = list_exports(EVENTS)[form]
    columns = [each for pair in zip(COLUMNS[::2], names, strict=True) for each in pair]
    spend, checkout = play("simulate", content, *columns, "--trials", 1, "--json").values()
    assert (spend["truth"], spend["truth_heard"]) == ({"value@0": 14.75, "value@1": 0}, {"value@0": 9.5})
    assert [(each["started"], each["heard"]) for each in spend["periods"]] == [(2, 1), (1, 0)]
    assert checkout["truth"] == {"value": 0.5, "value[iOS]": 0, "value[Android]": 1}
    assert checkout["truth_heard"] == {"value": 0, "value[iOS]": 0}


@pytest.mark.parametrize("metrics", [METRICS, pytest.param(METRICS + VISIT, marks=pytest.mark.slow)])
def test_real_clients_start_and_report_as_simulated(play, metrics):
    log = comings_and_goings(70)
    simulated = play("simulate", log, *COLUMNS, "--trials", 1, "--json", metrics=metrics)
    for name, real in play("replay", log, *COLUMNS, "--json", "--level", 1 - 1e-7, metrics=metrics).items():
        [trial], [twin] = real["trials"], simulated[name]["trials"]
        assert (trial["started"], trial["reports"]["round2"]) == (real["started"], real["heard"])
        assert (trial["periods"], trial["groups"]) == (twin["periods"], twin["groups"])
        assert real["coverage"] == (1 if twin["estimates"] else None)


def test_it_says_what_is_too_noisy_and_what_loses_users(play, tmp_path):
    log, picture = comings_and_goings(400), tmp_path / "metrics.svg"
    noisy = METRICS.replace("epsilon = 4", "epsilon = 0.3") + VISIT
    output = play("simulate", log, *COLUMNS, "--trials", 1, "--seed", 0, "--plot", picture, metrics=noisy)
    verdicts = {line.split()[0]: line.split("  ")[-1].strip() for line in output.splitlines() if "±" in line}
    assert (verdicts["checkout"], verdicts["visit"]) == ("too noisy, few heard", "too noisy")
    assert "truth, among those heard" in picture.read_text()
    many = ["--trials", 1, "--seed", 0, "--users", 20_000, "--json"]
    found = play("simulate", log, *COLUMNS, *many, metrics=METRICS + VISIT)
    assert [[each["code"] for each in found[name]["cautions"]] for name in ("spend", "visit")] == [
        ["few_heard"],
        [],
    ]
    assert found["spend"]["truth_heard"]["value@0"] > 1.2 * found["spend"]["truth"]["value@0"]


@pytest.mark.slow
def test_intervals_cover_the_truth_among_those_heard(play):
    arguments = ["--trials", 150, "--seed", 0, "--users", 5000, "--json"]
    found = play("simulate", comings_and_goings(400), *COLUMNS, *arguments, metrics=METRICS + VISIT)
    assert min(each["coverage"] for each in found.values()) >= 0.93


def test_it_notes_what_the_log_and_the_metrics_do_not_share(tmp_path, capsys):
    rows = [HEADER, ["a", MONDAY, "Launch", "", ""], ["a", MONDAY, "purchase", "", ""]]
    metrics = load_metrics(tomllib.loads(METRICS + VISIT))
    (tmp_path / "log").write_text(as_text([*rows, ["b", MONDAY, "launch", "", "Web"]]))
    read_log(str(tmp_path / "log"), metrics, LogColumns(*HEADER[:3], ("value",), "os"), ReadOptions())
    assert capsys.readouterr().err.splitlines() == [
        "note: the log has no event 'search'",
        "note: no metric uses 'Launch', so those rows only show when a user is online",
        "note: spend finds no value in 1 of the 1 rows of 'purchase'",
        "note: checkout ignores 1 start in a group that it lacks: 'Web'",
    ]


def test_events_may_keep_their_values_in_different_columns(play):
    log = "user,time,event,ms,theme\na,2026-03-02,load,5,\na,2026-03-02,theme,,dark\nb,2026-03-03,load,7,\n"
    metrics = METRICS[: METRICS.index("[metrics")] + (
        '[metrics.load]\nstart = "load"\nper_user = "mean"\nwindow = "0s"\nbounds = [0, 9]\n'
        '[metrics.theme]\nstart = "theme"\nper_user = "last"\nwindow = "0s"\ncategories = ["dark"]\n'
    )
    found = play(
        "simulate", log, *COLUMNS[:6], "--value", "ms", "--value", "theme", "--json", metrics=metrics
    )
    assert [each["truth"] for each in found.values()] == [{"value": 6}, {"dark": 1, "other": 0}]


@pytest.mark.parametrize(
    ("command", "times", "arguments", "message"),
    [
        ("simulate", [MONDAY], COLUMNS[:4], "name their column with --event"),
        ("simulate", [MONDAY], COLUMNS[:6], "metric 'spend' needs each event's value"),
        ("simulate", [MONDAY], COLUMNS[:8], "metric 'checkout' has groups"),
        ("simulate", [69], COLUMNS, "ambiguous as a time: say what it counts with --time-unit"),
        ("simulate", [MONDAY], [*COLUMNS, "--time-unit", "days"], "check --time-unit"),
        ("simulate", ["1970-01-01", "2026-03-02"], COLUMNS, "runs from 1970-01-01 to 2026-03-02"),
        ("simulate", [MONDAY], [*COLUMNS, "--plot", "x.csv"], "must end in one of .png"),
        (
            "replay",
            [MONDAY],
            [*COLUMNS, "--server", "127.0.0.1:1"],
            "a server whose clock moves with the log",
        ),
    ],
)
def test_a_mistake_names_its_option(play, command, times, arguments, message):
    log = as_text([HEADER, *(["a", time, "launch", "", "iOS"] for time in times)])
    assert message in play(command, log, *arguments, fails=True)


@pytest.mark.slow
def test_the_demo_serves_a_year_of_metrics_on_the_given_port(monkeypatch):
    monkeypatch.setattr(demo_metrics, "AIRCRAFT", 40_000)
    flights = read_panel(str(FLIGHTS), user="user", numbers=["value", "date"], dates=["date"])
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with temporary_server(port=port) as remote, remote.session() as analyst:
        demo_metrics.store_metrics(flights, remote.database_url)
        assert remote.url.endswith(f":{port}")
        weekly, late, monthly = map(analyst.get_estimate, demo_metrics.METRICS.metrics)
    assert len({each.period for each in weekly.estimates}) >= 51
    assert 2.5 < np.median([each.value for each in weekly.estimates]) < 3.5
    assert 0.1 < np.median([each.value for each in late.estimates]) < 0.3
    assert 0.8 < weekly.heard < 1
    assert {each.name for each in monthly.estimates} == {"p50", "p75", "p90"}
