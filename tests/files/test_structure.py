"""Headers, ragged rows, quotes and totals."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hushmean.errors import InputError
from hushmean_cli.files import delimited, read_panel


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "there is nothing in it"),
        (" \n\n", "there is nothing in it"),
        ("user,value\n\n", "no rows of data"),
        ("user,value\na,\nb,NA\n", "after skipping 2 rows with a missing value in 'value'"),
        ("Title\nid;amount\na;1\n", "no column 'user'; the columns are 'id', 'amount'"),
        ("A, long, title\nuser;amount\na;1,5\n", "no column 'value'; the columns are 'user', 'amount'"),
        ("user,value,value\na,1,2\n", "columns 2 ('value') and 3 ('value') both match 'value'"),
        ("user,Value,VALUE\na,1,2\n", "columns 2 ('Value') and 3 ('VALUE') both match 'value'"),
        ("user,value\na,1,5\n", "row 2 has 3 cells but the header has 2: put quotes"),
        ("user,value\na,1,\nb,1,5\n", "row 3 has 3 cells but the header has 2"),
        ("user,value,note\na,1,\nb,1,5,\n", "row 3 has 4 cells but the header has 3"),
        ("user,value,note\na,1,5,\nb,2,\n", "row 3 has 3 cells but the rows above have 4"),
        ("user,value,\na,1\nb,1,5\n", "row 3 has 3 cells but the rows above have 2"),
        ("user,value,age\na,30\n", "row 2 has 2 cells but the header has 3"),
        ("user,value\na,1\nSource: a survey\n", "row 3 has 1 cell but the header has 2: complete the row"),
        ('user,value,note\na,1,x\nb,2,"open\nc,3,x\n', "row 3 opens a quote that does not close"),
        ('user,value\n"a,1\n"b",2\n', "row 2 opens a quote that does not close"),
        ('user,value\na,"1"2\n', "row 2 opens a quote that does not close"),
        ('user,value,note\na,1,"\nb,2,x\nc,3,"\n', "row 2 opens a quote that swallows the rows down to 4"),
        ("user,value\na,1\nvalue,user\n2,b\n", "row 3, column 'value': 'user' is not a number"),
        ("user,value\na,1\nb,2\nTotal,4\n", "row 4 looks like a totals row"),
        ("user,value\nTotal,3\na,1\nb,2\n", "row 2 looks like a totals row"),
        ("user,value\na,1\na,2\nSubtotal,3\nGrand Total,3\n", "row 5 looks like a totals row"),
    ],
)
def test_a_broken_table_is_refused_with_its_cause(refusal, content, message):
    assert message in refusal(content)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_rows_are_numbered_as_an_editor_numbers_lines(refusal, line_end):
    lines = ["sep=,", "Title", "", 'user,value,"long', 'name"', 'a,1,"two', 'lines"', "", "b,2,", "c,bad,"]
    assert "row 10, column 'value'" in refusal(line_end.join(lines))


def test_an_exact_name_beats_a_loose_one(read):
    panel = read("User ID,x,X,y,y\na,1,2,3,4\n", user="user_id", numbers=["X", "x"])
    assert {name: values.tolist() for name, values in panel.numbers.items()} == {"X": [2], "x": [1]}


def test_a_column_can_be_asked_for_in_several_ways(read):
    panel = read("n\n07\n7\n\n07\n", user="n", numbers=["n", "N", "n"], labels=["n"])
    assert panel.users.tolist() == [0, 1, 0]
    assert panel.numbers["n"].tolist() == panel.numbers["N"].tolist() == [7, 7, 7]
    assert (panel.labels["n"].names, panel.skipped) == (("07", "7"), 0)


def test_a_repeated_header_is_not_data_even_when_a_name_is_a_number(read):
    assert read("user,2024\na,1\nuser,2024\nuser,2\n", numbers=["2024"]).numbers["2024"].tolist() == [1, 2]


def test_rows_above_the_header_are_never_dropped_silently(read):
    assert read("a,1\n\nb,2\nuser,value\nc,3\n").notes == ("ignored 2 rows above the header in row 4",)


def test_a_row_is_blank_only_if_its_unused_cells_are_too(read):
    assert read("user,value,note\na,1,\n,,\n,,something\n").skipped == 1


def test_a_total_that_adds_up_is_left_out_with_its_label(read):
    panel = read("user,value,group\na,1,x\nb,2,x\nTOTAL:,3,all\n", labels=["group"])
    assert (panel.user_count, panel.numbers["value"].tolist()) == (2, [1, 2])
    assert (panel.labels["group"].codes.tolist(), panel.labels["group"].names) == ([0, 0], ("x",))
    assert panel.notes == ("ignored the totals in row 4",)


def test_a_user_can_be_called_total(read):
    panel = read("user,value\nTotal,1\nb,2\nTotal,3\n")
    assert panel.users.tolist() == [0, 1, 0]
    assert "read 'Total' in row 2 as a user" in panel.notes[0]


def test_a_total_under_an_unknown_label_is_pointed_out(read):
    assert (
        "row 6 is the sum of the rows above" in read("user,value\na,1\nb,2\nc,3\nd,4\nYhteensä,10\n").notes[0]
    )


CELLS = st.sampled_from(
    ["1", "2", " 3", '"4"', "", '""', " ", "a", '"a,b"', '"a""b"', '"', 'a"', "user", "value"]
)
LINES = st.one_of(st.lists(CELLS, min_size=3, max_size=3), st.lists(CELLS, max_size=4)).map(",".join)


@settings(max_examples=200)
@given(lines=st.lists(LINES, max_size=4), block=st.integers(1, 30))
def test_the_fast_parser_never_disagrees_with_the_strict_one(tmp_path_factory, lines, block):
    path = tmp_path_factory.getbasetemp() / "parsers.csv"
    path.write_text("\n".join(["user,value,note", *lines]))

    def outcome():
        try:
            panel = read_panel(str(path), user="user", numbers=[], labels=["user", "value"])
        except InputError as error:
            return str(error)
        return panel.skipped, [[text.names[code] for code in text.codes] for text in panel.labels.values()]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_CHARACTERS", block)
        with_both = outcome()
        patch.setattr(delimited._Body, "_parse_regular", lambda self, block: None)
        assert outcome() == with_both
