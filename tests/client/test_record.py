import traceback
from collections import deque
from decimal import Decimal

import numpy as np
import pytest

import hushmean_client
from hushmean_client import Client, InputError, MismatchError, Outcome
from tests.support.builders import PAPER, measuring
from tests.support.mock_server import URL, MockServer, held


@pytest.fixture
def client():
    with Client(URL, ":memory:") as client:
        yield client


def test_the_exported_surface():
    assert sorted(hushmean_client.__all__) == [
        *("AsyncClient", "Client", "HushmeanError", "InputError", "LedgerEntry"),
        *("MetricPreview", "MismatchError", "Outcome", "PeriodCap", "Preview", "StateError"),
    ]
    assert [each.name for each in Outcome] == ["SENT", "WAITING", "DONE", "QUEUED", "REFUSED"]


def test_single_values_and_arrays_fold_into_one_mean(client):
    for value in (1.0, 2, np.float32(3), [4, 5], np.array([6.0, 7.0]), Decimal(8), [], 9.0):
        client.record("s", value)
    assert (held(client).count, held(client).means[0]) == (9, pytest.approx(5))


BAD = [float("nan"), float("inf"), 10**400, 1e200, b"777", None, 777j, object(), [777, None]]
BAD += [
    ["777", 777.0],
    [777.0, "777"],
    ["777", None],
    [["777"]],
    [777.0, float("nan")],
    [[777, 1]],
    [777, [1]],
    np.ma.array([777.0], mask=True),
    {"a": "777"},
    {},
]


@pytest.mark.parametrize("value", BAD, ids=range(len(BAD)))
def test_a_bad_value_raises_without_quoting_it_and_changes_nothing(client, value):
    client.record("s", 1.0)
    with pytest.raises(InputError) as caught:
        client.record("s", value)
    assert "777" not in "".join(traceback.format_exception_only(caught.value))
    assert caught.value.__context__ is None
    assert (held(client).count, held(client).means[0]) == (1, 1)


class Listlike:
    def __init__(self, items):
        self.items = items

    def __len__(self):
        return len(self.items)

    def __getitem__(self, index):
        return self.items[index]


def object_array(items):
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array


REFUSED_ALONE = {
    "hours": np.timedelta64(7, "h"),
    "nanoseconds": np.array(7, "m8[ns]"),
    "date": np.datetime64(7, "ns"),
    "masked": np.ma.masked,
    "complex": np.complex128(7),
}


@pytest.mark.parametrize("container", [list, tuple, deque, object_array, Listlike])
@pytest.mark.parametrize("item", REFUSED_ALONE.values(), ids=REFUSED_ALONE)
def test_what_is_refused_alone_is_refused_in_any_container(client, container, item):
    for items in (container([item, item]), container([1, item])):
        for arguments in (
            {"value": item},
            {"value": items},
            {"value": {"a": items}},
            {"value": [1, 2], "x": {"a": items}},
        ):
            with pytest.raises(InputError):
                client.record("s", **arguments)
    assert held(client) is None


@pytest.mark.parametrize("container", [list, tuple, deque, object_array, Listlike])
def test_text_is_a_label_and_never_a_number(client, container):
    texts, mixed = container(["7", "7"]), container([1, "7"])
    for arguments in (
        {"value": mixed},
        {"value": {"a": texts}},
        {"value": [1, 2], "x": {"a": texts}},
        {"value": texts, "x": {"a": [1, 2]}},
        {"value": 1, "at": "7"},
    ):
        with pytest.raises(InputError):
            client.record("s", **arguments)
    client.record("s", texts)
    assert (held(client).count, held(client).sample.kept) == (2, "7")
    with pytest.raises(MismatchError, match="a label"):
        client.record("s", 7)


def test_booleans_count_as_one_and_zero_wherever_a_number_is_taken(client):
    for value in (True, False, np.True_, [True, 0.5], np.array([False, True]), object_array([np.False_])):
        client.record("s", value)
    assert (held(client).count, held(client).means[0]) == (8, pytest.approx(4.5 / 8))
    client.record("vector", {"a": True, "b": [False]})
    assert held(client, "vector").means.tolist() == [1, 0]
    client.record("fit", [False, True, True], x={"on": [False, True, np.True_]})
    assert held(client, "fit").coefficients() == pytest.approx([0, 1])


def test_no_labels_are_no_observations(client):
    client.record("s", "dark")
    client.record("s", np.array([], dtype=str))
    assert held(client).count == 1


@pytest.mark.parametrize(
    "row", [np.array([1, 0], "m8[ns]"), np.ma.array([1.0, 0.0], mask=[True, False]), bytearray([1, 0])]
)
def test_a_refused_array_is_refused_as_a_row_of_a_matrix(client, row):
    with pytest.raises(InputError, match="covariance must be a number"):
        client.record("s", [1, 2], x={"a": [1, 2]}, covariance=[row, [0, 1]])


@pytest.mark.parametrize("container", [list, tuple, deque, object_array, Listlike])
def test_numbers_are_read_from_any_container(client, container):
    client.record("s", container([1, 2.0, np.float32(3), Decimal(6)]))
    assert (held(client).count, held(client).means[0]) == (4, 3)


def test_a_list_that_holds_itself_is_refused(client):
    values = [1.0]
    values.append(values)
    with pytest.raises(InputError):
        client.record("s", values)


@pytest.mark.parametrize(
    "arguments",
    [
        {"value": [1, 2], "x": {"a": [1]}},
        {"value": 1, "x": [1]},
        {"value": 1, "covariance": [[1]]},
        {"value": [1, 2], "x": {"a": [1, 2]}, "covariance": [[1, 2], [2, 1]]},
        {"value": 1, "at": float("nan")},
        {"value": 1, "group": 7},
    ],
)
def test_bad_arguments(client, arguments):
    with pytest.raises(InputError):
        client.record("s", **arguments)
    assert held(client) is None


def test_records_keep_one_shape_until_forgotten(client):
    client.record("s", {"a": 1, "b": 2})
    client.record("s", {"b": 4, "a": 3})
    assert held(client).means.tolist() == [2, 3]
    with pytest.raises(MismatchError, match="forget"):
        client.record("s", 1.0)
    client.forget("s")
    client.record("s", 1.0)
    assert held(client).count == 1


def test_a_regression_is_fitted_across_calls(client):
    for second in range(5):
        client.record("s", 2 * second + 3 * second**2, x={"t": 1.8e9 + second, "square": second**2})
    assert held(client).coefficients()[1:] == pytest.approx([3, 2])


@pytest.mark.parametrize(
    ("fields", "record", "cause"),
    [
        ({"columns": ["a", "b"]}, {"value": {"a": 1}}, "2 columns"),
        ({"columns": ["a", "b"]}, {"value": [1, 2]}, "2 columns"),
        ({"kind": "regression", "columns": ["x"]}, {"value": 1}, "covariates"),
        ({"groups": ["a", "b"]}, {"value": 1, "group": "c"}, "not one of the study's groups"),
        ({"kind": "curve"}, {"value": 1, "at": 1.5}, "design point"),
        ({"kind": "curve"}, {"value": 1}, "design point"),
    ],
)
def test_records_that_do_not_fit_the_study_cost_nothing(fields, record, cause, caplog):
    server = MockServer(measuring(**fields))
    with server.client() as client:
        client.record("s", **record)
        assert client.sync("s") is Outcome.REFUSED
        assert cause in client.reason("s") and cause in caplog.text
        assert (client.spent(), server.bodies) == (0, [])


def test_a_report_looks_the_same_whatever_the_device_holds():
    """With a fit or without, tiny or huge: the same fields and the same length."""
    server = MockServer(measuring(kind="regression", columns=["x"], **PAPER))
    for y, x in ((1, 1), ([0, 1], [0, 1]), ([-1e100, 1e100], [0, 1e-300]), ([0, 5, 1], [2, 2, 2])):
        with server.client() as client:
            client.record("s", y, x={"x": x})
            assert client.sync("s") is Outcome.SENT
    assert len({len(body) for body in server.bodies}) == 1
    assert {tuple(report) for report in server.reports} == {
        ("id", "round", "part", "stratum", "waited", "values")
    }
