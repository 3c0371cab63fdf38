import numpy as np
import pytest

from hushmean_cli.files import delimited, read_panel


def test_ids_are_text_compared_exactly_but_for_padding(read):
    ids = ["007", "7", "7.0", "NA", "nan", "a", "A", "1e3", "1000", " 7 ", "a\0"]
    panel = read("user,value\n" + "".join(f"{user},1\n" for user in ids))
    assert panel.users.tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 8, 1, 5]


@pytest.mark.parametrize("space", "\t\xa0\u1680\u2002\u2009\u202f\u205f\u3000")
def test_the_kind_of_space_does_not_split_a_user_or_a_label(read, space):
    panel = read(f"user,value\nA{space}B,1\nA B,2\n{space}A B{space},3\nAB,4\n", labels=["user"])
    assert (panel.users.tolist(), panel.labels["user"].names) == ([0, 0, 0, 1], ("A B", "AB"))


def test_ids_are_one_if_they_look_the_same_and_labels_are_composed(read):
    ids = ["Zoe\u0308", "Zoë", "Z\u200boe\u2060\u0308", "m²", "m2"]
    panel = read("user,value\n" + "".join(f"{user},1\n" for user in ids), labels=["user"])
    assert (panel.users.tolist(), panel.labels["user"].names) == ([0, 0, 0, 1, 2], ("Zo\xeb", "m²", "m2"))


def test_numbering_counts_only_the_kept_rows(read):
    panel = read("user,value,group\na,,x\nb,1,NA\nc,2,\na,3,y\nb,4,y\n", labels=["group"])
    assert (panel.users.tolist(), panel.user_count, panel.skipped) == ([0, 1, 0], 2, 2)
    assert (panel.labels["group"].codes.tolist(), panel.labels["group"].names) == ([0, 1, 1], ("NA", "y"))


def test_ids_that_excel_shortened_are_refused(refusal):
    message = refusal("user,value\n12,1\n1.23457E+11,1\n")
    assert "row 3, column 'user': '1.23457E+11' is an id that a spreadsheet has shortened" in message


def test_many_users_across_many_blocks_are_numbered_by_first_appearance(save, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 50_000)
    ids = np.random.default_rng(0).integers(0, 30_000, 100_000).tolist()
    file = save("user,value\n" + "".join(f"u{user},{row}\n" for row, user in enumerate(ids)))
    panel = read_panel(file, user="user", numbers=["value"])
    code_of = {}
    assert panel.users.tolist() == [code_of.setdefault(user, len(code_of)) for user in ids]
    assert panel.user_count == len(code_of)
    assert panel.numbers["value"].tolist() == list(range(len(ids)))
