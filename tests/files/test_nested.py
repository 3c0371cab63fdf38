import pytest

from tests.files.saving import as_json_lines, as_parquet


@pytest.fixture(params=["json lines", "parquet"])
def write(request):
    if request.param == "parquet":
        return lambda columns: as_parquet(**columns)
    return lambda columns: as_json_lines([list(columns), *zip(*columns.values(), strict=True)])


def test_a_dotted_name_reaches_in_and_a_gap_at_any_depth_is_missing(read, write):
    people = [{"id": name} for name in "abca"]
    properties = [{"load": {"ms": 1}}, None, {"load": None}, {"load": {"ms": 4}}]
    panel = read(write({"who": people, "P": properties}), user="who.id", numbers=["p.load.ms"])
    assert (panel.users.tolist(), panel.numbers["p.load.ms"].tolist(), panel.skipped) == ([0, 0], [1, 4], 2)


def test_a_key_can_have_dots_and_the_outer_one_comes_first(read, write):
    content = write({"user": ["a"], "p": [{"ms": 1, "a.b": 3}], "p.ms": [2]})
    numbers = read(content, numbers=["p.ms", "p.a.b"]).numbers
    assert (numbers["p.ms"].tolist(), numbers["p.a.b"].tolist()) == ([2], [3])


def test_a_wrong_name_shows_the_way_in(refusal, write):
    content = write({"user": ["a"], "p": [{"ms": 1}]})
    assert "no column 'p.sec'; the columns are 'user', 'p', 'p.ms'" in refusal(content, numbers=["p.sec"])
    assert "name one of its keys, as in 'p.ms'" in refusal(content, numbers=["p"])


def test_an_inner_key_that_is_there_twice_is_refused(refusal):
    assert "row 1: columns 1 ('ms') and 2" in refusal('{"user":"a","p":{"ms":1,"ms":2}}', numbers=["p.ms"])
