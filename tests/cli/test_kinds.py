"""Each kind of study through `simulate`, `plan`, `study` and `estimate`."""

import csv
import io
import json
import re

import numpy as np
import pandas as pd
import pytest

from hushmean.kinds import KINDS
from hushmean.protocol.csv_table import estimates_as_csv
from hushmean.schema.estimate import EstimateDocument
from hushmean_cli.app import run
from hushmean_cli.commands.demo import FLIGHTS
from hushmean_cli.files import read_panel
from hushmean_cli.output.terminal import print_estimates
from hushmean_cli.trials.demo_studies import store_gallery
from hushmean_cli.trials.timeline import read_timeline
from tests.support.servers import TOKEN

BOUNDS = ["--bounds", 0, 100]
SERIES_OF_ARMS = [*BOUNDS, "--period", "day", "--every", "month", "--group", "arm", "--baseline", "a"]


@pytest.fixture
def simulate(hushmean, tmp_path):
    """600 users with a row in each of three months. y gains 2 a month, and is 10 higher in arm b."""
    user, month = np.repeat(np.arange(600), 3), np.tile([0, 1, 2], 600)
    columns = {
        "id": user,
        "y": 20 + 2 * month + 10 * (user % 2),
        "month": month,
        "day": np.array(["2024-01-31", "2024-02-29", "2024-03-01"])[month],
        "arm": np.where(user % 2, "b", "a"),
        "on": np.where(user % 4, "FALSE", "TRUE"),
        "theme": np.array(["07", "暗い", "暗い"])[month],
    }
    pd.DataFrame(columns).to_csv(tmp_path / "panel.csv", index=False)

    def call(value, *arguments, **options):
        common = ["--user", "id", "--value", value, "--epsilon", 8, "--seed", 0, "--trials", 2]
        return hushmean("simulate", tmp_path / "panel.csv", *common, *arguments, **options)

    return call


@pytest.mark.parametrize(
    ("arguments", "truth"),
    [
        (["y", *BOUNDS, "--kind", "percentiles", "--percentile", 90], {"p90": 34}),
        (["y", *BOUNDS, "--kind", "percentiles", "--percentile", 90, "--of", "averages"], {"p90": 32}),
        (["on", "--kind", "share", "--sample", 0.5], {"value": 0.25}),
        (["theme", "--kind", "categories"], {"07": 1 / 3, "暗い": 2 / 3, "other": 0}),
        (["theme", "--kind", "categories", "--category", "07"], {"07": 1 / 3, "other": 2 / 3}),
        (["y", *BOUNDS, "--period", "month"], {"value@0": 25, "value@1": 27, "value@2": 29}),
    ],
)
def test_the_truth_has_each_estimates_key(simulate, arguments, truth):
    result = json.loads(simulate(*arguments, "--json"))
    assert result["truth"] == pytest.approx(truth)
    assert {each.key for each in EstimateDocument(**result["trials"][0]).estimates} == set(truth)


@pytest.mark.parametrize(
    ("every", "opens", "held"),
    [("month", "2024-01-01", [0, 1, 2]), ("week", "2024-01-29", [0, 4]), (1_728_000, "2024-01-18", [0, 2])],
)
def test_dates_fall_into_calendar_periods(simulate, every, opens, held):
    result = json.loads(simulate("y", *BOUNDS, "--period", "day", "--every", every, "--json"))
    assert list(result["truth"]) == [f"value@{period}" for period in held]
    assert result["trials"][0]["periods"][0]["starts_at"] == f"{opens}T00:00:00Z"


def test_a_period_holds_its_first_and_last_microsecond(tmp_path):
    times = ["2024-01-01T01:00", "2024-01-01T01:59:59.999999", "2024-01-01T02:00", "2024-01-01T23:59:59.9999"]
    (tmp_path / "times").write_text("id,at\n" + "".join(f"a,{time}\n" for time in times))
    panel = read_panel(str(tmp_path / "times"), user="id", numbers=["at"], dates=["at"])
    assert read_timeline(panel, "at", 3600).periods.tolist() == [0, 0, 1, 22]
    assert read_timeline(panel, "at", "day").periods.tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("none", ["0001-01-01T00:00:00+01:00", "1970-01-01", "9999-12-31T23:59:59.9999999"])
def test_a_placeholder_for_no_date_is_named(hushmean, tmp_path, none):
    (tmp_path / "times").write_text(f"id,y,at\na,1,2024-01-01\nb,0,{none}\n")
    options = "--user id --value y --epsilon 1 --kind share --period at --every week"
    assert "if it stands for no date" in hushmean(
        "simulate", tmp_path / "times", *options.split(), fails=True
    )


def test_a_date_as_x_counts_from_the_files_first_day(tmp_path, capsys):
    rows = (f"{user},2024-03-{day:02}T12:00,{2 * day}\n" for user in range(50) for day in (3 + user % 2, 9))
    (tmp_path / "days").write_text("id,day,y\n" + "".join(rows))
    options = "--user id --value y --x day --epsilon 1 --bounds 0 30 --trials 1 --json"
    assert run(["simulate", str(tmp_path / "days"), *options.split()]) == 0
    output, errors = capsys.readouterr()
    assert json.loads(output)["truth"] == pytest.approx({"intercept": 5, "day": 2})
    assert "as days since 2024-03-03 UTC" in errors


def test_simulate_scores_changes_slopes_and_differences(simulate):
    slopes = json.loads(simulate("y", *SERIES_OF_ARMS, "--json"))["true_slopes"]
    assert slopes == pytest.approx({"value": 2, "value[a]": 2, "value[b]": 2, "difference[b]": 0})
    table = simulate("y", *SERIES_OF_ARMS, "--users", 6000, "--unit", "ms")
    assert all(
        heading in table for heading in ("truth (ms)", "change's coverage", "slope of", "found at any")
    )
    arms = simulate("on", "--kind", "share", "--group", "arm", "--baseline", "a")
    assert re.search(r"difference\[b\] +-50\.0.* 100\.0% +100\.0%\n", arms)
    assert re.search(r"value +25\.\d+%", simulate("on", "--kind", "share"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["y", "--kind", "share"], "holds 34, but --kind share takes yes or no"),
        (["id", "--kind", "categories"], "has 600 labels, and a study takes 512"),
        (["y", *BOUNDS, "--period", "day"], "add --every"),
        (["y", *BOUNDS, "--period", "day", "--every", 60], "over 520 periods"),
        (["y", *BOUNDS, "--period", "id"], "whole numbers from 0 to 519"),
        (["y", *BOUNDS, "--every", "week"], "--every goes with --period"),
        (["y", *BOUNDS, "--period", "month", "--x", "month"], "cannot be a series"),
        (["y", *BOUNDS, "--kind", "curve"], "--at go together"),
        (["y", *BOUNDS, "--baseline", "a"], "needs --group"),
        (["y", *BOUNDS, "--group", "arm", "--baseline", "A"], "'a' and 'b'"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(simulate, arguments, cause):
    assert cause in simulate(*arguments, fails=True)


@pytest.fixture
def document(simulate):
    return EstimateDocument(**json.loads(simulate("y", *SERIES_OF_ARMS, "--json"))["trials"][0])


def test_csv_is_flat_and_starts_with_the_released_columns(document):
    text = estimates_as_csv(document)
    assert text.startswith(
        "name,value,std_error,ci_low,ci_high,assumption_free_low,assumption_free_high,group,at,"
    )
    rows = {(row["name"], row["period"]): row for row in csv.DictReader(io.StringIO(text))}
    assert len(rows) == len(document.estimates) + len(document.slopes)
    last, row = document.estimates[-1], rows["difference[b]", "2"]
    for name, cell in pd.json_normalize(last.model_dump(exclude_none=True), sep="_").iloc[0].items():
        assert row[name] == str(cell)
    assert last.change and last.relative and row["starts_at"] == "2024-03-01T00:00:00Z"
    assert float(rows["slope[value]", ""]["value"]) == document.slopes[0].value


def test_a_large_table_marks_gaps_and_is_not_drowned_in_notes(document, capsys):
    kept = [
        each.model_copy(update={"missed": f"Note on {each.key}.", "missed_matters": True})
        for each in document.estimates
        if each.period != 1
    ]
    print_estimates(document.model_copy(update={"estimates": kept}))
    table = capsys.readouterr().out
    assert re.search(r"\nvalue +1 +2024-02-01 +\d+ +withheld", table)
    assert all(heading in table for heading in ("change", "at any look", "relative", "slope per month"))
    assert table.count("Note on") == 1 and "3 more such notes" in table


def test_plan_for_a_share_matches_randomised_response(hushmean):
    def plan(*arguments):
        return json.loads(hushmean("plan", "--epsilon", 1, "--kind", "share", "--json", *arguments))

    variance = 0.25 / np.tanh(0.5) ** 2
    assert plan("--users", 80_000, "--periods", 2, "--sample", 0.25)["width"] == pytest.approx(
        2 * 1.96 * np.sqrt(variance / 10_000), rel=0.05
    )
    needed = plan("--difference", 0.02, "--arms", 3, "--power", 0.9)
    assert needed["users"] == pytest.approx(3 * 2 * variance * ((2.24 + 1.28) / 0.02) ** 2, rel=0.15)
    found = plan("--users", needed["users"], "--arms", 3, "--power", 0.9)["difference"]
    assert found == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--kind", "categories", "--categories", 5], "points wide for each label"),
        (["--kind", "percentiles", "--percentile", 90, *BOUNDS, "--spread", 5, "--unit", "ms"], " ms wide"),
    ],
)
def test_plan_speaks_in_the_kinds_own_terms(hushmean, arguments, words):
    assert words in hushmean("plan", "--epsilon", 1, "--users", 20_000, *arguments)


def test_create_reaches_the_new_fields(hushmean, server):
    common = ["--epsilon", 1, "--expected-users", 500, "--json"]
    for fields, arguments in [
        (
            {"percentiles": [50], "of": "averages"},
            "--kind percentiles --percentile 50 --of averages --bounds 0 9",
        ),
        (
            {"categories": ["a"], "period": 3600, "periods": 2},
            "--kind categories --category a --period 3600 --periods 2",
        ),
        ({"baseline": "a", "sample": 0.5}, "--kind share --group a --group b --baseline a --sample 0.5"),
        (
            {"title": "T", "unit": "ms", "period": "week"},
            "--title T --unit ms --period week --periods 1 --bounds 0 9",
        ),
    ]:
        spec = json.loads(hushmean("study", "create", next(iter(fields)), *common, *arguments.split()))[
            "spec"
        ]
        assert {name: spec[name] for name in fields} == fields


def test_create_and_list_show_what_a_device_is_asked_for(hushmean, server, capsys):
    common = ["--epsilon", "3", "--expected-users", "500", "--kind", "share"]
    assert "at most ε = 3." in hushmean("study", "create", "first", *common)
    for command in (["study", "create", "second", *common], ["study", "list"]):
        assert run(command) == 0
        output, errors = capsys.readouterr()
        assert "at most ε = 6." in output and "fit at sample 0.5" in errors
    assert json.loads(hushmean("study", "list", "--json"))["demand"]["fitting_sample"] == 0.5


def test_the_demos_gallery_has_a_finished_study_of_each_kind(hushmean, start_thread, sqlite_url):
    flights = read_panel(str(FLIGHTS), user="user", numbers=["value", "dep_delay", "t"])
    api = start_thread(sqlite_url)
    store_gallery(flights, sqlite_url)
    studies = api.admin.get("/v1/studies?features=*").json()["studies"]
    assert {each["spec"]["kind"] for each in studies} == set(KINDS) - {"funnel"}
    assert all(each["state"] == "closed" and "resampled" in each["spec"]["title"] for each in studies)
    tables = {
        each["name"]: hushmean("estimate", each["name"], "--server", api.url, "--token", TOKEN)
        for each in studies
    }
    assert all("95% interval" in table for table in tables.values())
    assert re.search(r"\nvalue +\d\d\.\d+%", tables["late-share"])
    assert all(part in tables["delay-by-month"] for part in ("2013-12-01", "slope per month (minutes)"))
