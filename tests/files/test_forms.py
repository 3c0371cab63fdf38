"""Each way of saving one table gives the clean file's result, through a real command under one seed."""

import bz2
import contextlib
import gzip
import io
import json
import lzma
import sys
import unicodedata

import numpy as np
import pytest

from hushmean_cli.app import run
from hushmean_cli.files import read_panel
from tests.files.saving import as_json_lines, as_parquet, as_text, as_workbook

NAMES = [
    "007",
    "7",
    "7.0",
    "NA",
    "null",
    "Zoë",
    "Œuvre €",
    "Doe, J.",
    'a "b"',
    *(f"u{n}" for n in range(291)),
]
CODES = list(range(len(NAMES))) * 2
VALUES = (np.random.default_rng(1).integers(-200_000, 900_000, len(CODES)) / 100).tolist()
USERS = [NAMES[code] for code in CODES]
HEADER = ["user", "value"]
DATA = [list(row) for row in zip(USERS, VALUES, strict=True)]
ROWS = [HEADER, *DATA]
CLEAN = as_text(ROWS)
PARQUET = as_parquet(user=USERS, value=VALUES)
WORKBOOK = as_workbook(data=ROWS)


def spelled(thousands, decimal, minus="-", **dialect):
    marks = str.maketrans({",": thousands, ".": decimal, "-": minus})
    return as_text([HEADER, *([user, f"{value:,.2f}".translate(marks)] for user, value in DATA)], **dialect)


FORMS = {
    "tsv": as_text(ROWS, delimiter="\t"),
    "pipes": as_text(ROWS, delimiter="|"),
    "semicolons": as_text(ROWS, delimiter=";"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "parquet": PARQUET,
    "gzipped parquet": gzip.compress(PARQUET),
    "json lines": as_json_lines(ROWS),
    "json lines from PowerShell": as_json_lines(ROWS).replace("\n", "\r\n").encode("utf-16"),
    "xlsx": WORKBOOK,
    "xlsx with a title and a cover sheet": as_workbook(
        about=[["Read me"]], data=[["Report"], [], *([None, *row] for row in [["User ", "VALUE"], *DATA])]
    ),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "Excel's Unicode text": as_text(ROWS, delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "some accents decomposed": as_text(ROWS[:100]) + unicodedata.normalize("NFD", as_text(ROWS[100:])),
    "semicolons and decimal commas": spelled("", ",", delimiter=";"),
    "quoted decimal commas": spelled("", ","),
    "thousands commas": spelled(",", "."),
    "thousands points": spelled(".", ",", delimiter=";"),
    "thousands spaces": spelled(" ", ",", delimiter=";"),
    "thousands no-break spaces": spelled("\xa0", ",", delimiter=";").encode("cp1252"),
    "thousands narrow spaces and a true minus": spelled("\u202f", ",", "\u2212", delimiter=";"),
    "thousands apostrophes": spelled("'", ".", delimiter=";"),
    "title": "Spending; by user, in euros\nExported,2024\n\n" + CLEAN,
    "sep line": "sep=:\n" + as_text(ROWS, delimiter=":"),
    "blank rows": "\n" + as_text(ROWS[:9]) + "\n  \n,\n" + as_text(ROWS[9:]) + ",\n\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 50),
    "no last line end": CLEAN.rstrip(),
    "column names in capitals": as_text([["USER", "Value"], *DATA]),
    "spaces around column names": as_text([[" user", "value\xa0"], *DATA]),
    "spaces after commas": "".join(as_text([[a]]).strip() + f", {b} \n" for a, b in ROWS),
    "all quoted": as_text(ROWS, quoting=1),
    "other columns and order": as_text([[value, "two\nlines", user] for user, value in ROWS]),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters on the data alone": "user,value\n" + as_text(DATA).replace("\n", ",\n"),
    "trailing delimiter on the header alone": "user,value,\n" + as_text(DATA),
    "two files joined": as_text(ROWS[:50]).encode("utf-8-sig")
    + as_text([HEADER, *ROWS[50:]]).encode("utf-8-sig"),
    "missing values": CLEAN + "nobody,\n7,NA\n,3\n",
    "totals row": CLEAN + f"Total,{sum(VALUES):.2f}\n",
}
PIPED = ["semicolons and decimal commas", "windows-1252", "utf-16", "gzip", "parquet", "json lines", "xlsx"]


def simulate(file):
    study = "--user user --value value --epsilon 1 --bounds -2000 9000 --trials 1 --seed 1 --json"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert run(["simulate", file, *study.split()]) == 0
    return json.loads(printed.getvalue())


@pytest.fixture(scope="module")
def clean_result(tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "clean.csv"
    path.write_bytes(CLEAN.encode())
    return simulate(str(path))


def test_the_clean_result_is_the_mean_of_the_users_means(clean_result):
    assert clean_result["truth"]["value"] == pytest.approx(np.mean(VALUES))
    assert clean_result["trials"][0]["estimates"]


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_result(form, save, clean_result):
    assert simulate(save(FORMS[form])) == clean_result


@pytest.mark.parametrize("form", PIPED)
def test_standard_input_gives_the_clean_result(form, monkeypatch, clean_result):
    content = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert simulate("-") == clean_result


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_exactly_the_rows_that_were_saved(form, save):
    panel = read_panel(save(FORMS[form]), user="user", numbers=["value"], labels=["user"])
    assert panel.users.tolist() == panel.labels["user"].codes.tolist() == CODES
    assert panel.user_count == len(NAMES)
    assert panel.labels["user"].names == tuple(NAMES)
    assert panel.numbers["value"].tolist() == VALUES
    assert panel.skipped == (3 if form == "missing values" else 0)
