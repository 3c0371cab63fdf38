"""What analytics tools export."""

import gzip
import json

import pyarrow as pa
import pytest

from tests.files.exports import Event, list_exports
from tests.files.saving import as_json_lines, as_parquet, as_text, as_workbook, as_zip

MARCH_7 = 20_519  # Of 2026.
NOON = int((MARCH_7 + 0.5) * 86_400)
EVENTS = [
    Event("a", NOON, "launch", None, "iOS"),
    Event("a", NOON + 21_600, "load", 1504.7, "iOS"),
    Event("b", NOON, "purchase", 9.99, "Android"),
    Event("b", NOON - 86_400, "load", 530, "Android"),
]
EXPORTS = list_exports(EVENTS)


@pytest.mark.parametrize("form", EXPORTS)
def test_every_export_gives_the_same_rows(read, form):
    content, user, time, _, value, group = EXPORTS[form]
    panel = read(content, user, [value, time], [group], [time], [time], event="load")
    groups = [panel.labels[group].names[code] for code in panel.labels[group].codes]
    rows = sorted(zip(groups, panel.numbers[value], panel.numbers[time], strict=True))
    assert rows == [("Android", 530, MARCH_7 - 0.5), ("iOS", 1504.7, MARCH_7 + 0.75)]
    assert (panel.user_count, panel.skipped, panel.dated) == (2, 0, {time})


@pytest.mark.parametrize("form", ["epoch s", "posthog workbook", "ga4 parquet", "amplitude"])
def test_a_mix_of_events_is_noted(read, form):
    export = EXPORTS[form]
    notes = read(export.content, export.user, [export.value]).notes
    assert notes[-1] == "the rows mix the events 'load', 'purchase'; --event NAME keeps one kind"


def test_an_event_can_be_in_any_column_and_the_others_need_no_numbers(read, refusal):
    content = "user,action,value\na,load,1\nb,search,shoes\nc,load,\n"
    panel = read(content, event="action=load")
    assert (panel.numbers["value"].tolist(), panel.skipped) == ([1], 1)
    assert "as in --event action=load" in refusal(content, event="load")
    assert "no row has the event 'Load'; the events are 'load', 'search'" in refusal(
        content, event="action=Load"
    )
    assert "no column 'kind'" in refusal(content, event="kind=load")


def test_a_column_of_events_that_nobody_named_is_never_an_error(read):
    assert read('{"user": "a", "value": 1, "event": {"id": 2}}').notes == ()
    assert read(as_parquet(user=["a"], value=[1], event=[[2]])).notes == ()
    assert read("user,value,event,event\na,1,x,y\n").notes == ()


@pytest.mark.parametrize("form", ["posthog csv", "posthog workbook", "posthog parquet", "ga4 lines"])
def test_a_wrong_key_shows_the_right_ones(refusal, form):
    export = EXPORTS[form]
    message = refusal(export.content, user=export.user, numbers=[export.value + "x"])
    assert f"no column '{export.value}x'" in message
    assert f"'{export.value}'" in message


def test_a_parquet_map_has_keys(read):
    maps = pa.array([[("ms", 2.5)], [], None], pa.map_(pa.string(), pa.float64()))
    assert read(as_parquet(user=list("abc"), p=maps), numbers=["p.ms"]).numbers["p.ms"].tolist() == [2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"user":"a","p":{"ms":1}},{"user":"b","p', "row 2 is not one JSON object (Unterminated string"),
        ('[{"user":"a","p":{"ms":1}},', "row 2 is not one JSON object (the file ends)"),
        ('[{"user":"a","p":{"ms":1}}, 7]', "row 2 is not one JSON object (it has no keys)"),
        ('[{"user":"a","p":{"ms":1}}\n', "the JSON array breaks off after row 1"),
        ('[{"user":"a","p":{"ms":1}},]', "row 2 is not one JSON object (nothing follows the comma)"),
        ('// exported today\n[\n {"user":"a"}]', "row 1 is not one JSON object"),
        ("user,p\n", "no rows of data"),
        ("[]", "there is nothing in it"),
        ('user,p\na,"{""ms"": 1"\n', "row 2, column 'p.ms': the JSON in a cell is cut short"),
    ],
)
def test_broken_json_is_named(refusal, content, message):
    assert message in refusal(content, numbers=["p.ms"])


def test_a_page_that_is_not_the_last_is_noted(read):
    page = {"next": "https://example.com/2", "results": [{"user": "a", "value": 1}]}
    assert "more results" in read(json.dumps(page)).notes[0]


def test_parts_need_one_header_and_an_end(read, refusal):
    parts = {"part-1.csv": "user,value\na,1", "part-2.csv": "user,value\nb,2\n"}
    assert read(as_zip(parts)).numbers["value"].tolist() == [1, 2]
    assert "different first rows" in refusal(as_zip(parts | {"part-3.csv": "value,user\n3,4\n"}))
    assert "several tables" in refusal(as_zip(parts | {"part-3.csv": as_parquet(user=["c"], value=[3])}))
    assert "cut short" in refusal(as_zip(parts | {"part-3.csv": gzip.compress(b"user,value\nc,3\n")[:-9]}))


@pytest.fixture
def times(read):
    def times(cells, **options):
        content = as_text([["user", "value"], *(["a", cell] for cell in cells)])
        panel = read(content, dates=["value"], times=["value"], **options)
        return panel.numbers["value"].tolist() if panel.dated else None

    return times


def test_a_number_tells_its_unit_or_takes_the_given_one(times):
    assert times([20260307, NOON, NOON * 1000, f"{NOON}.0"]) == [MARCH_7, *[MARCH_7 + 0.5] * 3]
    assert times([46088.5], time_unit="excel") == times([MARCH_7 + 0.5], time_unit="days") == [MARCH_7 + 0.5]
    assert times([43_200], time_unit="s") == [0.5]
    assert times([0, 1, 52]) is None


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([46088], "row 2, column 'value': 46088 is ambiguous as a time: pass --time-unit"),
        ([NOON, 0], "row 3, column 'value': 0 is ambiguous"),
        ([20260230], "20260230 is ambiguous"),
        ([20260307123000], "20260307123000 is ambiguous"),
        ([2026030712], "could be seconds, or a date and an hour: pass --time-unit s"),
        (["1.77284E+12"], "a time that a spreadsheet has shortened"),
    ],
)
def test_an_ambiguous_time_names_the_option(times, cells, message):
    with pytest.raises(ValueError) as caught:
        times(cells)
    assert message in str(caught.value)


@pytest.mark.parametrize("write", [as_text, as_json_lines, lambda rows: as_workbook(data=rows)])
def test_a_user_in_two_groups_is_named_with_their_rows(refusal, write):
    content = write([["user", "value", "os"], ["a", 1, "Web"], ["b", 2, "iOS"], ["b", 3, "Web"]])
    first = 2 if write is as_json_lines else 3
    message = refusal(content, labels=["os"], per_user=["os"])
    assert f"user 'b' has 'iOS' in row {first} and 'Web' in row {first + 1}, but column 'os'" in message
    assert f"'2' in row {first} and '3' in row" in refusal(content, per_user=["value"])
