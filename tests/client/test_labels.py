"""Labels, and the one observation that a device keeps."""

from collections import Counter

import numpy as np
import pytest

from hushmean_client import Client, Outcome
from tests.support.builders import locating, measuring
from tests.support.mock_server import URL, MockServer, held
from tests.support.stats import assert_rate

LENGTHENED_BY_NFC = "\u0958" * 100
LABELS = ["dark", "caf\u00e9", "A\u030a", "暗い", "داكن", "👩\u200d💻", "07", "3", "1", LENGTHENED_BY_NFC]
OTHER = len(LABELS)


def categories(**fields):
    # At this ε the true label is left out less than once in 10⁷ reports.
    return locating(kind="categories", categories=LABELS, bounds=None, epsilon=20, **fields)


@pytest.mark.parametrize(
    ("value", "index"),
    [
        *((label, index) for index, label in enumerate(LABELS)),
        *[("cafe\u0301", 1), ("\u00c5", 2), (np.str_("dark"), 0), (3.0, 7), (True, 8), (7, OTHER)],
        *((text, OTHER) for text in ("Dark", "other", "", " ", "x" * 10**5, "\ud800", "dark\0", "dark\n")),
    ],
    ids=lambda value: ascii(value)[:16],
)
@pytest.mark.parametrize("calls", [1, 2], ids=["first record", "later record"])
def test_a_label_is_reported_as_itself_or_as_other_with_no_sign(value, index, calls, caplog):
    server = MockServer(categories())
    with server.client(max_epsilon=20) as client:
        for _ in range(calls):
            client.record("s", value)
        assert (held(client).count, client.sync("s")) == (calls, Outcome.SENT)
    [report] = server.reports
    bits = "".join("01"[each == index] for each in range(OTHER + 1))
    assert report == {"id": report["id"], "round": 2, "part": 0, "stratum": 0, "waited": False, "bits": bits}
    assert not caplog.text


def test_a_label_for_a_study_of_numbers_is_refused_without_being_quoted(caplog):
    with MockServer(measuring()).client() as client:
        client.record("s", "secret")
        assert (client.sync("s"), client.spent()) == (Outcome.REFUSED, 0)
    assert "a label" in caplog.text and "secret" not in caplog.text


@pytest.mark.parametrize("spell", [float, str])
@pytest.mark.parametrize("calls", [[0, 1, 2, 3], [[0, 1, 2], 3], [0, [1], [2, 3]]], ids=str)
def test_each_observation_is_as_likely_to_be_kept(calls, spell):
    kept, trials = Counter(), 600
    with Client(URL, ":memory:") as client:
        for _ in range(trials):
            for value in calls:
                client.record("s", list(map(spell, value)) if isinstance(value, list) else spell(value))
            kept[held(client).sample.kept] += 1
            client.forget("s")
    for value in range(4):
        assert_rate(kept[spell(value)], trials, 1 / 4)


@pytest.mark.parametrize("subset", [None, 0, OTHER + 1, 512])
def test_a_subset_of_no_label_or_of_all_is_refused_free_of_charge(subset):
    study = categories().model_dump(mode="json")
    study["broadcast"]["subset"] = subset
    with MockServer(study).client(max_epsilon=20) as client:
        client.record("s", "dark")
        assert (client.sync("s"), client.spent()) == (Outcome.REFUSED, 0)


@pytest.mark.parametrize("subset", [1, OTHER])
def test_no_size_of_subset_shows_the_label_more_than_epsilon_allows(subset):
    study = locating(kind="categories", categories=LABELS, bounds=None).model_dump(mode="json")
    study["broadcast"]["subset"] = subset
    server, devices = MockServer(study), 100
    for _ in range(devices):
        with server.client() as client:
            client.record("s", "dark")
            client.sync("s")
    assert {report["bits"].count("1") for report in server.reports} == {subset}
    chance = subset * np.e / (subset * np.e + OTHER + 1 - subset)
    assert_rate(sum(report["bits"][0] == "1" for report in server.reports), devices, chance)


def test_changing_the_kind_or_the_labels_wins_no_second_report():
    server = MockServer(locating(kind="share", bounds=None))
    with server.client(max_epsilon=100) as client:
        client.record("s", True)
        assert client.sync("s") is Outcome.SENT
        for server.study in (categories(), measuring(), locating(kind="percentiles", percentiles=[50])):
            assert client.sync("s") is Outcome.DONE
        assert (client.spent(), len(server.bodies)) == (1, 1)


@pytest.mark.parametrize(
    ("categories", "value", "bits"),
    [
        (["true", "false"], True, "100"),
        (["True", "False"], False, "010"),
        (["true", "1"], True, "010"),
        (["true", "false"], 2, "001"),
    ],
)
def test_a_boolean_matches_the_label_that_spells_it(categories, value, bits):
    server = MockServer(locating(kind="categories", categories=categories, bounds=None, epsilon=20))
    with server.client(max_epsilon=20) as client:
        client.record("s", value)
        client.sync("s")
    assert server.reports[0]["bits"] == bits  # At this ε, noise changes it under once in 10^8.
