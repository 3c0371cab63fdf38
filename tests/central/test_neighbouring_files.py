"""When two files that differ in one user both give a release, every other user was read identically."""

import contextlib
import io
import json
import re
from collections import Counter
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hushmean.central import Release, SeededNoise, user_mean
from hushmean_cli.app import run
from hushmean_cli.commands import central
from hushmean_cli.files import delimited
from tests.files.saving import as_json_lines, as_parquet, as_text, as_workbook, as_zip, with_formulas
from tests.files.test_forms import FORMS, NAMES, VALUES

ARGUMENTS = ["--user", "user", "--value", "value", "--epsilon", "1", "--delta", "1e-8"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """What the command hands to the estimator, as each user's values, or else its error."""
    path = tmp_path_factory.mktemp("neighbours") / "panel"

    def read(content, *options, block=delimited.BLOCK_CHARACTERS):
        by_user = {}

        def estimator(*, user, value, **_):
            for code, number in zip(user.tolist(), value.tolist(), strict=True):
                by_user[code] = (*by_user.get(code, ()), number)
            return Release(0.0, (0.0, 1.0), 1.0, 1.0, 1e-8, len(by_user))

        def regression(frame, *, user, value, x, **_):
            estimator(user=np.repeat(frame[user].to_numpy(), 2), value=frame[[value, *x]].to_numpy().ravel())
            return Release(np.zeros(2), (np.zeros(2), np.ones(2)), np.ones(2), 1.0, 1e-8, len(by_user))

        path.write_bytes(content.encode(errors="surrogateescape") if isinstance(content, str) else content)
        with (
            pytest.MonkeyPatch.context() as patch,
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()) as errors,
        ):
            patch.setattr(central, "user_mean", estimator)
            patch.setattr(central, "longitudinal_regression", regression)
            patch.setattr(delimited, "BLOCK_CHARACTERS", block)
            status = run(["central", str(path), *ARGUMENTS, *options])
        return errors.getvalue() if status else list(by_user.values())

    return read


def rows_of(cells):
    return [["user", "value"], *([f"u{n}", cell] for n, cell in enumerate(cells))]


def column(cells, delimiter=","):
    return as_text(rows_of(cells), delimiter=delimiter)


WRITERS = {
    "commas": column,
    "tabs": partial(column, delimiter="\t"),
    "json lines": lambda cells: as_json_lines(rows_of(cells)),
    "parquet": lambda cells: as_parquet(user=[f"u{n}" for n in range(len(cells))], value=cells),
    "workbook": lambda cells: as_workbook(data=rows_of(cells)),
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize(("cell", "odd"), [("5.125", "1.234.567"), ("5.125", "1.234,5"), ("5,125", "2,5")])
def test_one_user_does_not_choose_the_decimal_mark(read, form, cell, odd):
    content = WRITERS[form]([cell, cell, odd])
    assert "pass --decimal point for" in read(content)
    assert read(content, "--decimal", "comma")[0] == (5125 if "." in cell else 5.125,)


@pytest.mark.parametrize("block", [1, 1000])
def test_many_rows_of_one_user_do_not_choose_it_either(read, block):
    content = "user;value\nx;2.5\nx ;3.5\na;5.125\n"
    assert "one user's '2.5' in row 2 may not decide" in read(content, block=block)


def test_a_totals_row_is_not_a_second_user_who_shows_the_mark(read):
    assert "--decimal" in read("user;value\na;5.125\nx;2000.5\nTotal;2005.625\n")


@pytest.mark.parametrize("block", [1, 1000])
@pytest.mark.parametrize(
    ("delimiter", "cells", "values"),
    [
        (",", ["5.125", "6.250", "7"], [5.125, 6.25, 7]),
        (",", ["5.125", "0.5"], [5.125, 0.5]),
        (",", ["1,234", "7"], [1234, 7]),
        (",", ["1,5", "7"], [1.5, 7]),
        (",", ["1,5", "5,125", "2,5"], [1.5, 5.125, 2.5]),
        (";", ["1,5", "5,125", "1.234"], [1.5, 5.125, 1234]),
        (";", ["5,125", "6,250"], [5.125, 6.25]),
        (";", ["1.5", "5.125", "2.5"], [1.5, 5.125, 2.5]),
        ("\t", ["5.125", "6.250"], [5.125, 6.25]),
        ("\t", ["1,5", "5,125", "2,5"], [1.5, 5.125, 2.5]),
    ],
)
def test_ordinary_numbers_need_no_option(read, block, delimiter, cells, values):
    assert read(column(cells, delimiter), block=block) == [(value,) for value in values]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_an_ordinary_file_needs_no_option(read, form):
    assert read(FORMS[form]) == list(zip(VALUES[: len(NAMES)], VALUES[len(NAMES) :], strict=True))


def test_one_users_result_does_not_decide_whether_formulas_were_calculated(read):
    assert read(with_formulas([7, "0", "0"])) == [(7,)]
    assert "may never have been calculated" in read(with_formulas([7, "0", "2"]))


def test_a_row_does_not_become_the_header_by_spelling_out_a_nested_name(read):
    content = as_text([["user", "p"], ["a", '{"ms": 1}'], ["user", "p.ms"], ["b", '{"ms": 2}']])
    assert read(content, "--value", "p.ms") == [(1,), (2,)]


def test_a_stray_quote_does_not_swallow_a_row_of_json(read):
    content = 'user\tp\tnote\nx\t[]\t"\na\t[]\t\nx\t[]\t"\n'
    assert "swallows the rows" in read(content, "--value", "p.ms")


@pytest.mark.parametrize("first", [{"results": [{"user": "y", "value": 9}]}, {"event_type": "buy"}])
def test_a_first_row_chooses_neither_the_shape_nor_the_column_of_events(read, first):
    rows = [{"user": "x", "value": 5} | first, {"user": "a", "value": 1, "event_name": "load"}]
    assert read("\n".join(map(json.dumps, rows)), "--event", "load") == [(1,)]


@pytest.mark.parametrize("start", ["{\n", '[{"user": "x", "value": 1}]\n{'])
def test_an_object_left_open_does_not_swallow_the_next(read, start):
    content = start + '"user": "x", "value": 1, "a":\n{"user": "a", "value": 2}\n}\n'
    assert "is not one JSON object" in read(content)


def test_a_cell_does_not_choose_the_delimiter_or_the_header(read):
    content = "user,value,note\na,1,\nb,2,\nx,3,;user;value;more;names\nx,4,;y;9;;\n"
    assert read(content) == [(1,), (2,), (3, 4)]


@pytest.mark.parametrize(
    "content",
    [
        pytest.param('user,value,note\nx,1,"a,b\na,2,\nx,3,"\n', id="a delimiter after the quote"),
        pytest.param('user,value,note\nx,1,"\n\na,2,\nx,3,"\n', id="a blank row first"),
        pytest.param('user,value,note\nx,1,"\na,2,\nx,NA,"\n', id="closed on a row with no value"),
        pytest.param('user,value,note\nx,1,"a,b\na,2,5"\n', id="closed by another user's inch mark"),
        pytest.param('user,value,note\nuser,value,"\na,2,\nx,3,"\nb,4,\n', id="in a copy of the header"),
        pytest.param('user,value,"note\na,2,\nx,3,"\nb,4,\n', id="opened in the header"),
        pytest.param('a,user,value,b\n,x,1,"\n"\n",y,2,\n",x,3,\n', id="around a row of two lines"),
    ],
)
@pytest.mark.parametrize("block", [1, 1000])
def test_a_stray_quote_does_not_swallow_another_user(read, content, block):
    assert "opens a quote that swallows the rows" in read(content, block=block)


@pytest.mark.parametrize("position", [0, 1, 2])
@pytest.mark.parametrize(
    "note", ["two\nlines", "a last line end\n", "12 High St,\nFlat 4, Leeds, UK", '"\n"']
)
def test_a_cell_can_hold_line_breaks(read, position, note):
    rows = [["user", "value"], ["a", 1], ["b", 2]]
    content = as_text([*row[:position], note, *row[position:]] for row in rows)
    assert read(content) == [(1,), (2,)]


def test_where_a_block_ends_does_not_split_a_user(read):
    content = 'value,user\n1,"a\n\ufeffb"\n2,"a\nb"\n'
    assert read(content, block=1) == read(content) == [(1, 2)]


def test_a_cell_does_not_turn_the_file_into_utf16(read):
    table = ("\nuser,value,note\n" + "".join(f"y{n},9,\n" for n in range(20)) + "z,9,").encode("utf-16-le")
    content = b'user,value,note\na,1,\nx,2,"' + table + b'"\nb,3,\n\n'
    assert "--encoding" in read(content)
    assert read(b"user,value,note\na,1,\nx,2," + b"\0n" * 50, "--encoding", "utf-8") == [(1,), (2,)]


def test_an_escape_sequence_does_not_reach_past_its_row(read):
    content = b"user,value\na~,1\nx%b,2\na~,3\n"
    assert read(content % "山".encode("iso2022_jp"), "--encoding", "iso2022_jp") == [(1, 3), (2,)]
    assert "row 4 does not stand alone" in read(content % b"\x1b(J", "--encoding", "iso2022_jp")


def test_one_byte_does_not_change_the_code_page_of_other_names(read):
    others = "user,value\nZoë,1\nZoe\u0308,2\n".encode()
    assert read(others + b"x,3\n") == [(1, 2), (3,)]
    assert "--encoding" in read(others + b"x\xeb,3\n")


def test_one_user_does_not_decide_whether_total_is_a_user(read):
    content = "user,value\na,1\nb,2\nTotal,3\n"
    assert read(content) == [(1,), (2,)]
    assert "row 4 looks like a totals row" in read(content + "x,5\nx,6\n")
    assert read(content + "x,5\ny,6\n") == [(1,), (2,), (3,), (5,), (6,)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1\nb,2\nc,3\nd,4\nYhteensä,10\n", "row 6 is the sum of the rows above: delete it"),
        ("a,1\nb,2\nSubtotal,3\nc,4\nSubtotal,4\n", "row 4 looks like a totals row"),
    ],
)
def test_sums_of_other_users_are_not_released_as_a_user(read, rows, message):
    assert message in read("user,value\n" + rows)


@pytest.mark.parametrize("write", [as_text, as_json_lines, lambda rows: as_workbook(data=rows)])
@pytest.mark.parametrize("odd", [[8, 4], [8.5, 4.5], ["x", "4"], ["NA", 4]])
def test_no_column_takes_a_type_from_its_cells(read, write, odd):
    assert read(write([["user", "value"], ["007", 1], [7, 2.125], ["7", "3"], odd]))[:2] == [(1,), (2.125, 3)]


@pytest.mark.parametrize("block", [1, 1000])
def test_a_stray_quote_does_not_swallow_booleans_or_dates(read, block):
    content = 'user,value,when,note\nx,1,2024-01-01,"a,b\na,yes,31 Jan 2024,\nx,NA,,"\n'
    assert "swallows the rows" in read(content, block=block)
    assert "swallows the rows" in read(content, "--x", "when", block=block)


def test_other_users_do_not_choose_the_order_of_day_and_month(read):
    content = "user,value,when\nx,1,13/01/1970\ny,2,14/01/1970\na,3,01/02/1970\n"
    assert "--date-order" in read(content, "--x", "when")
    assert read(content, "--x", "when", "--date-order", "dmy") == [(1, 12), (2, 13), (3, 31)]


def test_one_user_does_not_choose_the_zone_or_turn_numbers_into_dates(read):
    content = "user,value,when\nx,1,1970-01-02T06:00+06:00\na,2,{}\n"
    assert read(content.format("1970-01-02T06:00"), "--x", "when") == [(1, 1), (2, 1.25)]
    assert "'19700102' is not a date" in read(content.format("19700102"), "--x", "when")


@pytest.mark.parametrize("odd", ['"p.ms":9', '"p":9', '"p":{"MS":9}', '"p":{"ms":true}', '"P":{"x":1}'])
def test_one_users_keys_do_not_choose_where_a_nested_value_is(read, odd):
    content = f'{{"user":"x",{odd}}}\n{{"user":"a","p":{{"ms":1}}}}\n{{"user":"b","p.ms":2}}\n'
    assert read(content, "--value", "p.ms")[-2:] == [(1,), (2,)]


@pytest.mark.parametrize("odd", ["x", "é", "x\xa0y"])
def test_one_users_alphabet_does_not_choose_which_ids_are_one(read, odd):
    assert read(f"user,value\na b,1\na\tb,2\n{odd},3\n") == [(1, 2), (3,)]


def test_standard_output_shows_nothing_of_how_the_file_was_read(tmp_path, monkeypatch, capsys):
    rows = [[f"u{n}", 1000 + n] for n in range(2000)]
    plain = as_text([["user", "value"], *rows])
    untidy = [["Title"], ["user", "value"], ["Zoë", "1,000"], ["u1", "NA"], *rows[1:]]
    untidy.append(["Total", sum(value for _, value in rows)])
    printed = []
    for content in (plain.encode(), as_text(untidy).encode("cp1252")):
        (tmp_path / "panel").write_bytes(content)
        monkeypatch.setattr(central, "user_mean", partial(user_mean, noise=SeededNoise(1)))
        assert run(["central", str(tmp_path / "panel"), *ARGUMENTS, "--json"]) == 0
        printed.append(capsys.readouterr())
    assert printed[0].out == printed[1].out
    notes = printed[1].err.splitlines()
    assert len(notes) == 5
    assert all(note.startswith("note (not private, do not publish): ") for note in notes)


# The other users write in one style, since a file that mixes them is refused and shows nothing.
STYLES = [
    ["5.125", "6.250"],
    ["5,125", "6,250"],
    ["5.125", "7"],
    ["5.125", "2,5"],
    ["5,125", "2.5"],
    ["1", "2"],
    ["yes", "FALSE"],
    ["5.125", "no"],
]
ODD_VALUES = [
    "3",
    "0",
    "2.5",
    "2,5",
    "1.234",
    "1,234",
    "1.234.567",
    "1,234,567",
    "1.234,5",
    "1,5e3",
    "NA",
    "TRUE",
    "",
]
IDS = ["a", "b", "c", "007", "7", "Zoë", "Zoe\u0308", "d e", "d\xa0e", "Total"]
NOTES = ["", "n", "n", '5"', '"two\nlines"', '"\n"']
ODD_NOTES = ["", '"', '"', '"a,b;c\td', 'b"', '""', "\udceb", "é", "|user|value|a|b", "|y|9||", "\0" * 60]


@st.composite
def neighbours(draw, notes, odd_notes):
    """Two lists of rows, alike but for those of the user x, who may have none."""
    style = st.sampled_from(draw(st.sampled_from(STYLES)))
    others = draw(st.lists(st.tuples(st.sampled_from(IDS), style, notes), min_size=2, max_size=5))
    if draw(st.integers(0, 4)) == 0:
        others = [("a", "1", ""), ("b", "2", ""), ("Total", "3", "")]
    own = st.tuples(st.just("x"), st.sampled_from(ODD_VALUES), odd_notes)
    files = []
    for _ in range(2):
        rows = list(others)
        for row in draw(st.lists(own, max_size=3)):
            rows.insert(draw(st.integers(0, len(rows))), row)
        files.append([("user", "value", "note"), *rows])
    return files


def assert_at_most_one_user_differs(first, second):
    if isinstance(first, list) and isinstance(second, list):
        assert (Counter(first) - Counter(second)).total() <= 1
        assert (Counter(second) - Counter(first)).total() <= 1


@pytest.mark.slow
@settings(max_examples=300)
@given(
    files=neighbours(st.sampled_from(NOTES), st.sampled_from(ODD_NOTES)),
    delimiter=st.sampled_from(",;\t"),
    order=st.permutations(range(3)),
    block=st.sampled_from([1, 20, 1000]),
)
def test_no_user_changes_how_another_is_read_from_text(read, files, delimiter, order, block):
    def written(rows):
        """Notes go in as they are, as from a program that does not quote."""
        cells = [(user, f'"{value}"' if delimiter in value else value, note) for user, value, note in rows]
        return "".join(delimiter.join(row[at] for at in order) + "\n" for row in cells)

    assert_at_most_one_user_differs(*(read(written(rows), block=block) for rows in files))


RAW_NOTES = st.lists(st.sampled_from(['"', '"', ",", "n", ";user;value;a;b"]), max_size=3).map("".join)


@settings(max_examples=200)
@given(
    before=RAW_NOTES,
    after=RAW_NOTES,
    last_value=st.sampled_from(["9", "NA"]),
    notes=st.lists(st.sampled_from(NOTES), min_size=1, max_size=2),
)
def test_the_rows_between_two_raw_notes_are_all_read_or_the_file_is_refused(
    read, before, after, last_value, notes
):
    others = "".join(f"u{n},{n},{note}\n" for n, note in enumerate(notes))
    result = read(f"user,value,note\nx,8,{before}\n{others}x,{last_value},{after}\n")
    if isinstance(result, list):
        assert result[1:] == [(n,) for n in range(len(notes))]
    else:
        assert re.search(r"row \d+ (opens a quote|has \d+ cells? but)", result)


TYPED_WRITERS = [
    as_json_lines,
    lambda rows: as_parquet(**{name: cells for name, *cells in zip(*rows, strict=True)}),
    lambda rows: as_workbook(data=rows),
    lambda rows: as_zip({"panel.csv": as_text(rows)}),
]


@settings(max_examples=100)
@given(files=neighbours(st.just(""), st.just("")), write=st.sampled_from(TYPED_WRITERS))
def test_no_user_changes_how_another_is_read_from_typed_formats(read, files, write):
    assert_at_most_one_user_differs(*(read(write(rows)) for rows in files))


DATE_STYLES = [["2024-01-31", "2024-02-01 09:00"], ["31/01/2024", "01/02/2024"], ["20240131", "5.125"]]
ODD_DATES = ["13/01/2024", "01/13/2024", "2024-01-31T09:00+09:00", "Jan 2024", "45322", "2,5", "yes", ""]


@settings(max_examples=60)
@given(
    style=st.sampled_from(DATE_STYLES),
    own=st.tuples(*[st.lists(st.sampled_from(ODD_DATES), max_size=2)] * 2),
    write=st.sampled_from(TYPED_WRITERS),
    order=st.sampled_from([[], ["--date-order", "dmy"]]),
)
def test_no_user_changes_how_anothers_dates_are_read(read, style, own, write, order):
    others = [(f"u{n}", "1", cell) for n, cell in enumerate(style)]
    files = [[("user", "value", "when"), *(("x", "2", cell) for cell in cells), *others] for cells in own]
    assert_at_most_one_user_differs(*(read(write(rows), "--x", "when", *order) for rows in files))
