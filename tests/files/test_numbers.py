import pytest
from hypothesis import given
from hypothesis import strategies as st

from hushmean_cli.files import ReadOptions, read_panel
from tests.files.saving import as_text


def column(cells, delimiter=","):
    return as_text(
        [["user", "value"], *([f"u{n}", cell] for n, cell in enumerate(cells))], delimiter=delimiter
    )


@pytest.mark.parametrize(
    ("delimiter", "cells", "values"),
    [
        (",", ["1.234", "2.500", "7"], [1.234, 2.5, 7]),
        (",", ["1,234", "2.5"], [1234, 2.5]),
        (",", ["1,234", "1,234,567"], [1234, 1234567]),
        (",", ["1,234", "2,5"], [1.234, 2.5]),
        (",", ["1.234", "1.234,5"], [1234, 1234.5]),
        (",", ["12,34,567.5"], [1234567.5]),
        (
            ",",
            ["+1", ".5", "5.", "-1e-3", "1E+3", "\u22122", "\xa03\u202f"],
            [1, 0.5, 5, -0.001, 1000, -2, 3],
        ),
        (";", ["1.001", "-1.234", "2,5"], [1001, -1234, 2.5]),
        (";", ["1.234", "0.125"], [1.234, 0.125]),
        (";", ["1.234", "1234.567"], [1.234, 1234.567]),
        (";", ["1,5E-3", "1 234"], [0.0015, 1234]),
        (";", ["1,234E+03", "2,5"], [1234, 2.5]),
        ("\t", ["1,234", "0,125"], [1.234, 0.125]),
    ],
)
def test_numbers_that_the_file_settles_need_no_option_or_note(read, delimiter, cells, values):
    panel = read(column(cells, delimiter))
    assert panel.numbers["value"].tolist() == values
    assert panel.notes == ()


@pytest.mark.parametrize(
    ("delimiter", "cells", "values", "note"),
    [
        (",", ["1,234", "5"], [1234, 5], "read '1,234' in row 2 as 1234; --decimal comma"),
        (";", ["5", "1,234"], [5, 1.234], "read '1,234' in row 3 as 1.234; --decimal point"),
        ("\t", ["1.234", "2.500"], [1.234, 2.5], "read '1.234' in row 2 as 1.234; --decimal comma"),
        ("\t", ["1.234", "2,5"], [1234, 2.5], "read '1.234' in row 2 as 1234; --decimal point"),
    ],
)
def test_a_likely_reading_is_named_in_a_note(read, delimiter, cells, values, note):
    panel = read(column(cells, delimiter))
    assert panel.numbers["value"].tolist() == values
    assert panel.notes == (f"{note} changes that",)


@pytest.mark.parametrize(
    ("delimiter", "cell", "by_point", "by_comma"),
    [(";", "1.234", 1.234, 1234), ("\t", "1.234", 1.234, 1234), ("\t", "1,234", 1234, 1.234)],
)
def test_an_open_question_is_asked_and_the_option_answers_it(
    read, refusal, delimiter, cell, by_point, by_comma
):
    content = column(["5", cell], delimiter)
    assert refusal(content).endswith(
        f"row 3, column 'value': '{cell}' is ambiguous: "
        f"pass --decimal point for {by_point} or --decimal comma for {by_comma}"
    )
    assert read(content, decimal=".").numbers["value"].tolist() == [5, by_point]
    assert read(content, decimal=",").numbers["value"].tolist() == [5, by_comma]


def test_one_mistyped_comma_does_not_multiply_a_column_by_a_thousand(refusal):
    assert "'1.234' is ambiguous, since row 4 has '1,5'" in refusal(column(["1.234", "2.345", "1,5"]))


def test_another_column_settles_the_mark(read):
    content = "user;value;x\na;1.234;{}\n"
    assert read(content.format("0,5"), numbers=["value", "x"]).numbers["value"].tolist() == [1234]
    assert read(content.format("0.5"), numbers=["value", "x"]).numbers["value"].tolist() == [1.234]


def test_another_column_does_not_overrule_the_delimiter(refusal):
    assert "another column has a decimal comma" in refusal(
        'user,value,x\na,1.234,"0,5"\n', numbers=["value", "x"]
    )


def test_a_column_with_both_marks_names_both_rows(refusal):
    message = refusal(column(["1.5", "2", "2,5"], ";"))
    assert "row 4, column 'value': '2,5' does not fit the decimal point that '1.5' in row 2 sets" in message


def test_the_option_does_not_bend_a_cell_that_contradicts_it(refusal):
    assert "'1.5' does not fit the decimal comma that --decimal sets" in refusal(column(["1.5"]), decimal=",")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        *((cell, "not finite") for cell in ["inf", "-Infinity", "∞"]),
        ("1e999", "too large"),
        *((cell, "a date or a time") for cell in ["2024-01-31", "31.01.2024", "1/2/24", "12:30"]),
        ("Y", "write yes and no"),
        ("-", "zero or missing"),
        ("#DIV/0!", "spreadsheet error"),
        *((cell, "minus sign in front") for cell in ["(5)", "5-"]),
        *((cell, "without a unit") for cell in ["5%", "$5", "5 kg", "<5", "2²"]),
        *((cell, "not a number") for cell in ["abc", "1_000", "0x10", "1 2", "1,23.4", "1,2345.6", "nan(1)"]),
    ],
)
def test_a_cell_that_is_no_number_is_named_with_its_cause(refusal, cell, cause):
    message = refusal(column(["1.5", cell]))
    assert f"row 3, column 'value': '{cell}'" in message
    assert cause in message


def test_a_message_stays_short_and_harmless_whatever_the_cell_holds(refusal):
    message = refusal(column(["\x1b[2J\n" + "x" * 200_000]))
    assert "\x1b" not in message
    assert len(message.split("row 2")[1]) < 200


def test_booleans_in_any_case_are_one_and_zero(read):
    panel = read(column(["TRUE", "false", " Yes ", "nO", "NA", "0.5"]))
    assert (panel.numbers["value"].tolist(), panel.skipped, panel.notes) == ([1, 0, 1, 0, 0.5], 1, ())


def test_ditto_marks_do_not_swallow_rows_of_booleans(refusal):
    assert "swallows the rows" in refusal('user,value,note\na,yes,"\nb,no,\nc,no,"\n')


def test_missing_values_are_skipped_and_counted(read):
    panel = read(column(["", " ", "NA", "n/a", "NaN", "NULL", "None", "#N/A", ".", "\\N", "4"]))
    assert (panel.numbers["value"].tolist(), panel.users.tolist(), panel.skipped) == ([4], [0], 10)


@given(
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    marks=st.sampled_from([("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ",")]),
)
def test_any_float_survives_any_locale_to_the_last_bit(tmp_path_factory, values, marks):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    swap = str.maketrans(dict(zip(",.", marks, strict=True)))
    path.write_bytes(column([f"{value:,}".translate(swap) for value in values], ";").encode())
    panel = read_panel(str(path), user="user", numbers=["value"], options=ReadOptions(decimal=marks[1]))
    assert panel.numbers["value"].tolist() == values
