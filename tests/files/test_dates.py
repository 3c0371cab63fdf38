import datetime
from functools import partial

import pyarrow as pa
import pytest

from tests.files.saving import as_json_lines, as_parquet, as_text, as_workbook

JANUARY_31 = 19753  # Of 2024.


def rows_of(cells):
    return [["user", "value"], *([f"u{n}", cell] for n, cell in enumerate(cells))]


def column(cells):
    return as_text(rows_of(cells))


@pytest.fixture
def days(read):
    return lambda content, **options: read(content, dates=["value"], **options).numbers["value"].tolist()


@pytest.fixture
def refused(refusal):
    return partial(refusal, dates=["value"])


@pytest.mark.parametrize(
    ("day", "cells"),
    [
        (JANUARY_31, ["2024-01-31", "2024/1/31", "2024.01.31", "2024-W05-3", "2024年1月31日", "2024-Jan-31"]),
        (JANUARY_31, ["31/01/2024", "1/31/2024", "31.1.2024", "31-Jan-2024", "31JAN2024", "Jan. 31, 2024"]),
        (JANUARY_31, ["Wednesday, January 31st, 2024", "31\xa0January 2024", "1/31/2024 12:00 AM"]),
        (JANUARY_31 - 30, ["2024-01", "2024/01", "01/2024", "Jan 2024", "January 2024", "01/01/2024"]),
        (JANUARY_31 + 0.75, ["2024-01-31T18:00", "2024-01-31 18:00:00.000000000", "2024-01-31t18z"]),
        (JANUARY_31 + 0.75, ["2024-01-31T18:00:00Z", "2024-01-31 18:00:00 UTC", "20240131T180000Z"]),
        (JANUARY_31 + 0.75, ["2024-01-31T23:30+05:30", "2024-02-01 03:00:00+09", "2024-01-31 13:00 -0500"]),
        (JANUARY_31 + 0.75, ["Wed, 31 Jan 2024 18:00:00 GMT", "Jan 31, 2024, 6:00\u202fPM"]),
        (JANUARY_31 + 0.75, ["Wed Jan 31 2024 19:00:00 GMT+0100 (Central European Time)"]),
        (0.5 / 86400, ["1970-01-01T00:00:00.5", "1970-01-01 00:00:00,500"]),
        (-1, ["1969-12-31"]),
    ],
)
def test_each_spelling_gives_days_since_1970(days, day, cells):
    assert days(column(cells)) == [day] * len(cells)


def test_only_columns_that_held_dates_are_named(read):
    content = "user,x,when\na,1.5,2024-01-31\nb,2,NaT\nc,2024,1970-01-02\n"
    panel = read(content, numbers=["x", "when"], dates=["x", "when"])
    assert (panel.numbers["x"].tolist(), panel.numbers["when"].tolist()) == ([1.5, 2024], [JANUARY_31, 1])
    assert (panel.dated, panel.skipped) == ({"when"}, 1)


@pytest.mark.parametrize("cells", [[20240131, 20240201], [45322.5, 45323]])
def test_numbers_that_could_stand_for_dates_stay_numbers_with_a_note(read, cells):
    panel = read(column(cells), dates=["value"])
    assert (panel.numbers["value"].tolist(), panel.dated) == (cells, set())
    assert f"read {cells[0]} in 'value' as a plain number" in panel.notes[0]


def test_a_workbook_has_dates_of_its_own(days):
    cells = [datetime.date(2024, 1, 31), datetime.datetime(2024, 1, 31, 6), "2024-01-31"]
    assert days(as_workbook(data=rows_of(cells))) == [JANUARY_31, JANUARY_31 + 0.25, JANUARY_31]


@pytest.mark.parametrize(
    ("kind", "stored", "day"),
    [
        (pa.date32(), JANUARY_31, JANUARY_31),
        (pa.timestamp("ms"), 21_600_000, 0.25),
        (pa.timestamp("ns", "Asia/Tokyo"), 21_600 * 10**9 + 1, 0.25),
    ],
)
def test_parquet_has_dates_of_its_own(days, kind, stored, day):
    assert days(as_parquet(user=["a", "b"], value=pa.array([stored, None], kind))) == [day]


def test_day_and_month_are_never_guessed_from_other_rows(days, refused):
    content = column(["31/01/2024", "01/02/2024"])
    assert refused(content).endswith(
        "row 3, column 'value': '01/02/2024' is ambiguous: "
        "pass --date-order dmy for 2024-02-01 or --date-order mdy for 2024-01-02"
    )
    assert days(content, date_order="dmy") == [JANUARY_31, JANUARY_31 + 1]
    assert days(column(["01/02/2024"]), date_order="mdy") == [JANUARY_31 - 29]
    assert "'31/01/2024' is a date or a time that does not exist under" in refused(content, date_order="mdy")


@pytest.mark.parametrize("write", [as_text, as_json_lines, lambda rows: as_workbook(data=rows)])
@pytest.mark.parametrize("cells", [["2024-01-31", 45322], [45322, "2024-01-31"]])
def test_dates_and_numbers_do_not_mix(refused, write, cells):
    assert "'45322' is not a date, but '2024-01-31' in row" in refused(write(rows_of(cells)))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        *((cell, "with a full year") for cell in ["1/2/24", "31-Jan-24", "Jan 24", "2024-01-31+01:00"]),
        *((cell, "does not exist") for cell in ["2023-02-29", "2024-13", "0000-00-00", "2024-01-31 25:00"]),
        ("2024-01-31 09:00 CST", "an offset such as"),
    ],
)
def test_a_date_that_cannot_be_read_is_named_with_its_fix(refused, cell, cause):
    message = refused(column(["2024-01-30", cell]))
    assert f"row 3, column 'value': '{cell}'" in message
    assert cause in message


def test_a_date_column_must_be_among_the_numbers(read):
    with pytest.raises(ValueError, match="must also be in `numbers`"):
        read(column([1]), dates=["when"])
