"""Reading a file of metrics, and what is said of one that is wrong or would mislead."""

import json
import tomllib

import pytest

from hushmean.errors import InputError
from hushmean.metrics.advice import list_cautions, list_notes
from hushmean.metrics.file import MetricsError, format_json, load_metrics

BUDGET = {"epsilon": 2, "reports": 3, "per": "quarter"}
TEXT = """\
[budget]
epsilon = 2
reports = 3
per = "quarter"

[metrics.s]
start = "öffnen"
per_user = "count"
period = "week"
bounds = [0, 200]
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        (path := tmp_path / "m.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_metrics(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(load, encoding, ending):
    expected = load_metrics(tomllib.loads(TEXT))
    for text in (TEXT, format_json(expected)):
        assert load(text.replace("\n", ending).encode(encoding)) == expected


def test_a_code_page_is_named_and_not_guessed(load):
    with pytest.raises(InputError, match=r"line 7: .*save the file as UTF-8"):
        load(TEXT.encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("start", "strat", 7, "metrics.s.strat: there is no such key; did you mean start?"),
        ('"week"', '"weekly"', 9, 'did you mean "week"?'),
        ('"week"', "week", 9, 'period = "week"'),
        ('"week"', "“week”", 9, "curly"),
        ('"count"', '"avg"', 8, 'did you mean "mean"?'),
        ('"count"', '"median"', 8, "percentiles = [50]"),
        ('"count"', '"any"', 10, 'bounds: does not go with per_user = "any"'),
        ("[0, 200]", "200", 10, "two numbers"),
        ("[0, 200]", "[200, 0]", 10, "the low end comes first"),
        ("[0, 200]", "[0, 200\nunit = 'x'", 10, "close it with ]"),
        ("bounds = [0, 200]", "", 6, "needs bounds"),
        ("= 2", '= "2"', 2, "leave the quotes off"),
        ("= 2", "= 0,5", 2, "0.5"),
        ("metrics.s", "metric.s", 6, "did you mean metrics?"),
        ("metrics.s", "sessions", 6, "[metrics.sessions]"),
        ("metrics.s", "metrics", 6, "a heading of its own"),
        ("metrics.s", "metrics.a.b", 6, '[metrics."a.b"]'),
        ("metrics.s", 'metrics."a b"', 6, "a metric's name"),
        ("start =", "start:", 7, "start = "),
        ("start =", "start\xa0=", 7, "U+00A0"),
        ("200]", '200]\nwindow = "2 weeks"', 11, 'did you mean "14d"?'),
        ("200]", '200]\ngroups = "ios"', 11, 'groups = ["ios"]'),
        ("200]", '200]\ngroups = [\n"old",\n"new"]\nbaseline = "Old"', 14, 'did you mean "old"?'),
        ("200]", "200]\nepsilon = 1", 11, "under [budget]"),
        ("200]", "200]\nexpected_users = 1", 11, "only a study"),
        ("200]", "200]\npublic = True", 11, "public = true"),
        ("200]", "200]\n[metrics.s]", 11, "given twice"),
    ],
)
def test_a_mistake_is_named_once_with_its_line_and_what_to_write(load, old, new, line, words):
    with pytest.raises(MetricsError) as raised:
        load(TEXT.replace(old, new))
    [mistake] = raised.value.mistakes
    assert f"m.toml, line {line}: " in mistake and words in mistake


def test_any_wrong_value_is_an_input_error_that_names_its_key():
    tables = tomllib.loads(TEXT)
    keys = [*load_metrics(tables).metrics["s"].model_dump(), "", "\x1b"]
    for key in keys:
        for value in (None, "", "x", -1, 1.5, True, [], [[]], ["a", "a"], [1], {}, {"a": 1}, float("nan")):
            try:
                load_metrics(tables | {"metrics": {"s": tables["metrics"]["s"] | {key: value}}})
            except InputError as error:
                assert str(error).startswith("metrics.s") and str(error).isprintable()


@pytest.mark.parametrize(
    ("source", "words"),
    [("absent.toml", "hushmean init"), (TEXT, "not its text"), (3, "not int"), ({}, "budget")],
)
def test_what_is_no_file_of_metrics_is_refused(source, words):
    with pytest.raises(InputError, match=words):
        load_metrics(source)


def test_json_may_not_hide_a_metric_behind_another(load):
    metric = json.dumps(tomllib.loads(TEXT)["metrics"]["s"])
    with pytest.raises(InputError, match="'s' is given twice"):
        load(f'{{"budget": {json.dumps(BUDGET)}, "metrics": {{"s": {metric}, "s": {metric}}}}}')


def declare(*metrics):
    named = {f"m{index}": {"start": "launch", "period": "week"} | each for index, each in enumerate(metrics)}
    return load_metrics({"budget": BUDGET, "metrics": named})


COUNT, BOUGHT = {"per_user": "count", "bounds": [0, 9]}, {"per_user": "any", "event": "buy"}


@pytest.mark.parametrize(
    ("metrics", "codes"),
    [
        ([COUNT, BOUGHT, {"steps": ["see", "buy"]}, COUNT | {"per_user": "mean", "window": "0s"}], []),
        ([{"per_user": "any"}], ["constant"]),
        ([COUNT | {"window": "0s"}], ["constant"]),
        ([BOUGHT | {"window": "0s"}], ["constant"]),
        ([{"steps": ["buy"], "window": "0m"}], ["constant"]),
        ([{"steps": ["launch", "buy"]}], ["start_as_step"]),
        ([COUNT | {"event": "buy", "bounds": [1, 9]}], ["outside_bounds"]),
        ([BOUGHT, COUNT | {"start": "buy"}], ["public_event"]),
        ([{"steps": ["see", "buy"]}, COUNT | {"start": "buy"}], ["public_event"]),
        ([COUNT, BOUGHT | {"start": "Launch"}], ["alike_events"]),
        ([BOUGHT | {"event": "buy "}], ["stray_space"]),
        ([], ["no_metrics"]),
    ],
)
def test_metrics_that_can_only_mislead_draw_a_caution(metrics, codes):
    assert [caution.code for caution in list_cautions(declare(*metrics))] == codes


def test_each_note_is_said_once_with_its_metrics():
    file = declare(COUNT, BOUGHT | {"window": "visit"}, COUNT | {"per_user": "last", "window": "0s"})
    assert {note.code: note.names for note in list_notes(file)} == {
        "first_start": ["m1", "m2"],
        "visit": ["m1"],
        "must_return": ["m0"],
        "times_online": ["m0"],
    }
