import click
import pytest

from hushmean.errors import InputError
from hushmean_cli.files import ReadOptions, file_options, report_skipped


@click.command()
@click.option("--above", default=1)
@file_options
@click.option("--below", default=2)
def command(**given):
    return given


def call(*arguments):
    return command.main(["data.csv", "--user", "id", *arguments], standalone_mode=False)


def test_a_command_gets_the_file_the_user_and_the_options_beside_its_own():
    given = call("--delimiter", "tab", "--decimal", "comma", "--encoding", "cp1251", "--sheet", "May")
    options = ReadOptions(encoding="cp1251", delimiter="\t", decimal=",", sheet="May")
    assert given == {"file": "data.csv", "user": "id", "read_options": options, "above": 1, "below": 2}


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--encoding", "nope"),
        ("--encoding", "zip"),
        ("--delimiter", ";;"),
        ("--delimiter", '"'),
        ("--decimal", "x"),
        ("--date-order", "x"),
    ],
)
def test_a_bad_option_is_named(option, value):
    with pytest.raises(InputError, match=option):
        call(option, value)


@pytest.mark.parametrize("delimiter", [" ", "^", "]", "\\", "§", "\x01"])
def test_any_delimiter_can_be_named(read, delimiter):
    content = 'user_value\n"a_b"_1.5\nc_2\n'.replace("_", delimiter)
    assert read(content, delimiter=delimiter).numbers["value"].tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("content", "printed"),
    [
        ("user,value\na,1\n\n", ""),
        ("user,value\na,1\nb,\n", "skipped 1 row with a missing value\n"),
        ("Title\nuser,value\na,1\n", "note: ignored 1 row above the header in row 2\n"),
    ],
)
def test_skipped_rows_and_notes_go_to_standard_error(read, capsys, content, printed):
    report_skipped(read(content))
    assert capsys.readouterr() == ("", printed)
