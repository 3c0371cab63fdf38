"""JSON Lines, Parquet and workbooks, whose cells have types of their own."""

import datetime
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from hushmean_cli.files import read_panel
from tests.files.saving import as_json_lines, as_ods, as_parquet, as_workbook, with_formulas

HEADER = ["user", "value"]


def json_lines(users, values):
    return as_json_lines([HEADER, *zip(users, values, strict=True)])


def parquet(users, values):
    return as_parquet(user=users, value=values)


def workbook(users, values):
    return as_workbook(data=[HEADER, *zip(users, values, strict=True)])


@pytest.fixture(params=[json_lines, parquet, workbook])
def write(request):
    return request.param


def test_numeric_ids_read_as_they_were_written(read, write):
    panel = read(write([7.0, 8.5, None, 7.0], [1, 2, 3, 4]), labels=["user"])
    assert (panel.labels["user"].names, panel.users.tolist(), panel.skipped) == (("7", "8.5"), [0, 1, 0], 1)


def test_ids_too_long_for_a_float_are_refused(refusal, write):
    assert "too long to keep its digits" in refusal(write([1.2345678901234567e18], [1]))


def test_booleans_are_words_as_labels_and_digits_as_numbers(read, write):
    content = write(["a", "b", "c"], [True, False, None])
    assert read(content, numbers=[], labels=["value"]).labels["value"].names == ("true", "false")
    assert read(content).numbers["value"].tolist() == [1, 0]


def test_numbers_stored_as_text_are_read(read, write):
    panel = read(write(["a", "b", "c", "d"], ["1,234.5", "NA", None, " 2 "]))
    assert (panel.numbers["value"].tolist(), panel.skipped) == ([1234.5, 2], 2)


@pytest.mark.parametrize("write", [json_lines, workbook])
def test_a_stored_number_is_never_rescaled_by_text_beside_it(read, write):
    assert read(write(["a", "b"], [1.234, "2,5"]), decimal=",").numbers["value"].tolist() == [1.234, 2.5]


@pytest.mark.parametrize("write", [json_lines, parquet])
def test_long_whole_ids_stay_apart(read, write):
    assert read(write([2**60, 2**60 + 1], [1, 2])).user_count == 2


@pytest.mark.parametrize("write", [json_lines, parquet])
def test_nan_is_missing_but_infinity_and_lists_are_refused(read, refusal, write):
    assert read(write(["a", "b"], [1.0, np.nan])).skipped == 1
    assert "row 2, column 'value': 'inf' is not finite" in refusal(write(["a", "b"], [1.0, np.inf]))
    assert "row 1, column 'value': this is a list" in refusal(write(["a"], [[1, 2]]))


@pytest.mark.parametrize("write", [parquet, workbook])
@pytest.mark.parametrize(
    "value", [datetime.date(2024, 1, 31), datetime.datetime(2024, 1, 31, 9), datetime.timedelta(hours=2)]
)
def test_a_date_is_not_a_number(refusal, write, value):
    assert "is a date or a time" in refusal(write(["a"], [value]))


def test_an_unknown_column_lists_the_ones_there_are(refusal, write):
    assert "no column 'x'; the columns are 'user', 'value'" in refusal(write(["a"], [1]), numbers=["x"])


@pytest.mark.parametrize(
    "values",
    [
        pa.array([0.1, None], pa.float32()),
        pa.array([Decimal("0.100"), None]),
        pa.array(["0.1", None]).dictionary_encode(),
        pa.array(["0.1", None], pa.large_string()),
    ],
)
def test_parquet_types_give_the_number_that_was_meant(read, values):
    panel = read(parquet(["a", "b"], values))
    assert (panel.numbers["value"].tolist(), panel.skipped) == ([0.1], 1)


def test_parquet_ids_can_be_binary_but_not_rounded(read, refusal):
    assert read(parquet([b"\xff\x00", b"\xff\x01", b"\xff\x00"], [1, 2, 3])).users.tolist() == [0, 1, 0]
    assert "too long to keep its digits" in refusal(parquet(pa.array([2.0**24], pa.float32()), [1]))


def test_parquet_rows_are_numbered_across_batches(refusal):
    values = np.ones(70_000)
    values[-1] = np.inf
    assert "row 70000, column 'value'" in refusal(parquet(np.arange(70_000), values))


def test_json_keys_may_move_change_case_or_be_absent(read):
    panel = read('{"user":"a"}\n\n{}\n{"Value":1,"x":{"value":9},"user":7}\n{"user":"7","value":2}\n')
    assert (panel.users.tolist(), panel.numbers["value"].tolist(), panel.skipped) == ([0, 0], [1, 2], 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"user":"b","val', "row 3 is not one JSON object (Unterminated string"),
        ('{"user":"b","value":2}{"user":"c","value":3}', "row 3 is not one JSON object (more follows it)"),
        ('[["user","b"],["value",2]]', "row 3 is not one JSON object"),
        pytest.param("[" * 100_000, "row 3 is not one JSON object", id="deep nesting"),
        ('{"user":"b","value":2,"value":3}', "row 3: columns 2 ('value') and 3 ('value') both match"),
        ('{"user":"\\ud800","value":2}', "row 3, column 'user': the text holds half a character"),
        pytest.param('{"user":"b","value":' + "9" * 400 + "}", "is too large", id="huge integer"),
    ],
)
def test_a_broken_json_line_is_named(refusal, line, message):
    assert message in refusal('{"user":"a","value":1}\n\n' + line)


def test_several_fitting_sheets_need_a_choice(read, refusal):
    content = as_workbook(May=[HEADER, ["a", 1]], empty=[], June=[HEADER, ["a", 2]])
    assert "sheets 'May', 'June' all have these columns: choose one with --sheet" in refusal(content)
    assert read(content, sheet="june").numbers["value"].tolist() == [2]
    assert "no sheet 'July'; the sheets are 'May', 'empty', 'June'" in refusal(content, sheet="July")
    assert "not a workbook" in refusal("user,value\na,1\n", sheet="June")


def test_a_hidden_sheet_is_read_only_by_name(read):
    def hide(book):
        book["old"].sheet_state = "hidden"

    content = as_workbook(hide, new=[HEADER, ["a", 1]], old=[HEADER, ["a", 2]])
    assert read(content).numbers["value"].tolist() == [1]
    assert read(content, sheet="old").numbers["value"].tolist() == [2]


def test_sheet_rows_are_numbered_as_excel_shows_them(refusal):
    content = as_workbook(
        data=[[], [], [None, *HEADER], [None, "a", 1], [], [None, *HEADER], [None, "b", "x"]]
    )
    assert "row 7, column 'value': 'x'" in refusal(content)


def test_an_id_merged_over_rows_belongs_to_each(read):
    rows = [[], [None, *HEADER], [None, "a", 1], [None, None, 2], [None, None, 3], [None, "b", 4]]
    panel = read(as_workbook(lambda book: book["data"].merge_cells("B3:B4"), data=rows))
    assert (panel.users.tolist(), panel.numbers["value"].tolist(), panel.skipped) == ([0, 0, 1], [1, 2, 4], 1)


def test_an_empty_merged_id_is_not_the_user_above(read):
    rows = [HEADER, ["a", 1], [None, None], [None, 2]]
    panel = read(as_workbook(lambda book: book["data"].merge_cells("A3:A4"), data=rows))
    assert (panel.numbers["value"].tolist(), panel.skipped) == ([1], 1)


def test_error_cells_and_formulas_never_calculated_are_counted_as_missing(save):
    file = save(workbook(["a", "b", "c"], [1, "#DIV/0!", "=1+1"]))
    assert read_panel(file, user="user", numbers=["value"]).skipped == 2


def test_an_id_merged_in_ods_belongs_to_each_row(read):
    def line(first, value):
        number = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        margin = '<table:table-cell table:number-columns-repeated="2"/>'
        return f"<table:table-row>{margin}{first}{number}</table:table-row>"

    text = '<table:table-cell office:value-type="string" {}><text:p>{}</text:p></table:table-cell>'.format
    firsts = [text("", "user"), text('table:number-rows-spanned="2"', "a"), "<table:covered-table-cell/>"]
    gap = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    rows = map(line, [*firsts, "<table:table-cell/>", text("", "b")], ["value", 1, 2, 3, 4])
    panel = read(as_ods(gap + "".join(rows)))
    assert (panel.users.tolist(), panel.numbers["value"].tolist(), panel.skipped) == ([0, 0, 1], [1, 2, 4], 1)


def test_the_zeros_that_stand_in_for_formulas_are_missing(read, refusal):
    panel = read(with_formulas([0, "0", 5, "0"]))
    assert (panel.numbers["value"].tolist(), panel.skipped) == ([0, 5], 2)
    assert "formulas in 'value' were never calculated" in refusal(with_formulas(["0", "0"]))


def test_formulas_with_results_keep_their_zeros(read):
    assert read(with_formulas(["0", "0"], calculated=True)).numbers["value"].tolist() == [0, 0]
    panel = read(with_formulas(["0", "2"]))
    assert panel.numbers["value"].tolist() == [0, 2]
    assert "may never have been calculated" in panel.notes[0]


def test_a_duration_beyond_any_calendar_is_named(refusal):
    def as_duration(book):
        book["data"]["B3"].number_format = "[h]:mm:ss"

    content = as_workbook(as_duration, data=[HEADER, ["a", 1], ["b", 1e300]])
    assert "row 3 has a date or a duration out of range" in refusal(content)


@pytest.mark.parametrize("first_line", ["// exported today", "```json"])
def test_text_above_json_lines_is_named(refusal, first_line):
    assert "row 1 is not one JSON object" in refusal(first_line + '\n{"user": "a", "value": 1}\n')


def test_json_inside_a_cell_does_not_make_a_table_json(read):
    assert read('user,value,extra\na,1,"[\n{""b"": 2}\n]"\n').numbers["value"].tolist() == [1]
    assert read('x\tuser\tvalue\ty\n{"b": 2}\ta\t1\t{"b": 2}\n').numbers["value"].tolist() == [1]
