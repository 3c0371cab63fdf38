"""What a new user gets wrong, and the one line that they are told."""

import json
import os
import re
import subprocess
import sys

import pytest

from hushmean_cli.arguments.server import Remote
from tests.support.servers import TOKEN, free_port

CREATE = ["study", "create", "sleep", "--epsilon", 1, "--expected-users", 500]
MEAN = [*CREATE, "--bounds", 0, 24]
PLAN = ["plan", "--epsilon", 1, "--users", 1000]


@pytest.fixture
def replay(tmp_path):
    (tmp_path / "one.csv").write_text("id,y\n1,1\n2,0\n")
    return ["replay", tmp_path / "one.csv", "--user", "id", "--value", "y", "--epsilon", 1, "--kind", "share"]


@pytest.mark.parametrize(
    ("token", "cause"), [([], "needs a token"), (["--token", "wrong"], "refused the token")]
)
def test_a_missing_token_names_each_place_for_it(hushmean, api, replay, monkeypatch, tmp_path, token, cause):
    monkeypatch.chdir(tmp_path)
    for name in ("HUSHMEAN_TOKEN", "HUSHMEAN_ADMIN_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    api.create(name="private")
    for command in (["study", "list"], ["token", "list"], ["estimate", "private"], MEAN, replay):
        error = hushmean(*command, "--server", api.url, *token, fails=True)
        assert all(part in error for part in (cause, "--token", "HUSHMEAN_TOKEN", "hushmean-admin.token"))


def test_a_server_needs_no_scheme(hushmean, api, replay):
    for command in (["study", "list"], replay):
        assert hushmean(*command, "--server", api.url.removeprefix("http://"), "--token", TOKEN)


@pytest.mark.parametrize(
    ("address", "insecure", "url"),
    [
        ("localhost:8000", False, "http://localhost:8000"),
        ("[::1]:8000", False, "http://[::1]:8000"),
        ("stats.test/hush", False, "https://stats.test/hush"),
        ("stats.test:8000", True, "http://stats.test:8000"),
        ("https://stats.test", True, "https://stats.test"),
    ],
)
def test_only_this_machine_is_taken_to_be_plain_http(address, insecure, url):
    assert Remote.at(address, None, insecure).url == url


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (["simulat"], "simulate"),
        (["studies"], "study"),
        (["study", "clos"], "close"),
        (["token", "lst"], "list"),
    ],
)
def test_a_mistyped_command_gets_a_suggestion(hushmean, typed, meant):
    assert f"did you mean '{meant}'?" in hushmean(*typed, fails=True)


def test_a_mistyped_study_gets_a_suggestion(hushmean, server):
    server.create(name="sleep")
    for command in ("estimate", "study show", "study advance", "study close", "study delete --yes"):
        assert "did you mean 'sleep'?" in hushmean(*command.split(), "Slep", fails=True)
    assert "did you mean" not in hushmean("estimate", "quota", fails=True)
    assert server.study("sleep")["state"] == "locating"


@pytest.mark.parametrize("command", [MEAN, [*CREATE, "--kind", "share"]], ids=["two rounds", "one round"])
def test_close_works_from_any_state(hushmean, server, command):
    hushmean(*command)
    for _ in range(2):
        assert json.loads(hushmean("study", "close", "sleep", "--json"))["state"] == "closed"


def test_the_servers_refusals_name_flags_too(hushmean, server):
    series = ["--period", 10**7, "--periods", 520, "--round2-deadline", "2101-01-01"]
    assert "set a later --round2-deadline" in hushmean(*MEAN, *series, fails=True)
    assert "the path in --server" in hushmean("study", "list", "--server", f"{server.url}/v1", fails=True)


def test_a_time_may_be_a_plain_date(hushmean, server):
    times = {"opens_at": "2031-01-01", "round1_deadline": "2031-01-08", "round2_deadline": "2031-02-01"}
    hushmean(*MEAN, *(f"--{name.replace('_', '-')}={day}" for name, day in times.items()))
    assert server.study("sleep")["spec"].items() >= {
        (name, f"{day}T00:00:00Z") for name, day in times.items()
    }


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([*CREATE, "--bounds", 5, 1], "--bounds: the low end comes first"),
        ([*MEAN, "--bounds", 0, "inf", "--column", "a", "--column", "b"], "--bounds: must be a finite"),
        (CREATE, "give --bounds"),
        ([*MEAN, "--kind", "share"], "takes no --bounds"),
        ([*MEAN, "--kind", "percentiles"], "needs --percentile"),
        ([*MEAN, "--kind", "percentiles", "--percentile", 100], "--percentile: must be less than 100"),
        ([*MEAN, "--percentile", 50], "goes with --kind percentiles"),
        ([*CREATE, "--kind", "categories"], "--category for each"),
        ([*CREATE, "--kind", "categories", *(f"--category={k}" for k in range(513))], "at most 512, not 513"),
        ([*MEAN, "--column", " "], "columns: a label is"),
        ([*MEAN, "--period", "week"], "both --period and --periods"),
        ([*MEAN, "--period", "year", "--periods", 2], "day, week, month"),
        ([*MEAN, "--sample", 25], "--sample: must be a share"),
        ([*MEAN, "--min-observations", 0], "--min-observations: must be"),
        ([*MEAN, "--round2-deadline", "2031-02-30"], "--round2-deadline: must be a date"),
        ([*MEAN, "--opens-at", "2031-02-03T04:05"], "with a zone"),
        (
            [*MEAN, "--opens-at", "2031-02-03", "--round1-deadline", "2031-01-01"],
            "--opens-at, --round1-deadline",
        ),
        ([*PLAN, "--bounds", 5, 1, "--spread", 1], "--bounds: the low end"),
        ([*PLAN, "--bounds", 0, 1], "give --spread"),
        ([*PLAN, "--kind", "categories"], "--categories K"),
        ([*PLAN, "--kind", "share", "--power", 0.9], "--power goes with"),
        ([*PLAN, "--kind", "share", "--arms", 1], "--arms: must be"),
        ([*PLAN, "--bounds", 0, 9, "--spread", 1, "--centre", 10], "--centre must lie within"),
        ([*PLAN[:3], "--kind", "share", "--difference", 2], "--difference must be below 1: for 2 points"),
        ([*PLAN[:3], "--kind", "categories", "--categories", 3, "--width", 5], "--width must be below 1"),
        ([*PLAN[:3], "--bounds", 0, 9, "--spread", 1, "--difference", -10], "must be below 9"),
    ],
)
def test_a_message_names_flags_and_nothing_internal(hushmean, monkeypatch, arguments, cause):
    monkeypatch.setenv("HUSHMEAN_SERVER", f"http://127.0.0.1:{free_port()}")
    [line] = hushmean(*arguments, fails=True).splitlines()
    assert cause in line and not re.search(r"[a-z][._]\w|Tuple|Input", line)


@pytest.mark.parametrize("proxy", ["socks5://me:secret@{}", "socks4://me:secret@{}", "http://me:secret@{}x"])
def test_an_unusable_proxy_is_one_line(hushmean, api, replay, monkeypatch, proxy):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("ALL_PROXY", proxy.format(f"127.0.0.1:{free_port()}"))
    for command in (["study", "list"], replay):
        [line] = hushmean(*command, "--server", "https://stats.test", fails=True).splitlines()
        assert line.startswith("error: ") and "secret" not in line
        assert "ALL_PROXY" in line or "cannot reach" in line  # The second, if httpx has its SOCKS extra.
    assert hushmean("study", "list", "--server", api.url, "--token", TOKEN)


def test_output_to_a_pipe_is_utf8_whatever_the_code_page(server, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert "ε".encode() in subprocess.check_output([sys.executable, "-m", "hushmean_cli", "study", "list"])
