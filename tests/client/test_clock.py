"""`period_cap` under a clock that is wrong."""

from datetime import UTC, datetime, timedelta

import pytest

from hushmean_client import InputError, PeriodCap
from tests.support.builders import measuring
from tests.support.mock_server import MockServer

TODAY, UNSET = datetime(2030, 1, 1, tzinfo=UTC), datetime(1970, 1, 1, tzinfo=UTC)


def day(number, start=TODAY):
    return start + timedelta(days=number)


@pytest.fixture
def sends_at(tmp_path):
    """Whether a device that may spend `cap` a week answers a new study at each time, restarting between."""
    document = measuring().model_dump(mode="json")

    def run(*times, cap=1):
        sent = []
        for index, time in enumerate(times):
            name = f"s{index}"
            server = MockServer(document | {"name": name, "spec": document["spec"] | {"name": name}})
            options = {"period_cap": PeriodCap(cap, timedelta(days=7)), "clock": lambda time=time: time}
            with server.client(tmp_path / "state", max_epsilon=100, **options) as client:
                client.record(name, 1.0)
                sent.append(client.sync(name) == "sent")
                assert client.spent() == sum(sent)
        return sent

    return run


@pytest.mark.parametrize(
    "wrong", [UNSET, datetime(2001, 1, 1, tzinfo=UTC), day(3), day(7), day(3650)], ids=str
)
def test_a_charge_at_a_wrong_time_counts_for_one_period_from_the_correction(sends_at, wrong):
    assert sends_at(wrong, day(0), day(6.9), day(7)) == [True, False, False, True]


@pytest.mark.parametrize("wrong", [UNSET, day(-30)], ids=str)
def test_setting_the_clock_back_and_right_again_frees_nothing(sends_at, wrong):
    assert sends_at(day(0), wrong, day(1), day(6.9), day(7)) == [True, False, False, False, True]


def test_a_charge_made_while_the_clock_was_back_does_not_look_old(sends_at):
    assert sends_at(day(0), day(-30), day(1), day(7), cap=2) == [True, True, False, True]


def test_a_charge_with_an_unset_clock_does_not_take_an_old_charges_date(sends_at):
    assert sends_at(day(0), UNSET, day(100), day(101), cap=2) == [True, True, True, False]


def test_a_clock_that_stays_unset_blocks_for_one_period(sends_at):
    assert sends_at(day(0), UNSET, day(6.9, UNSET), day(7, UNSET)) == [True, False, False, True]


def test_booting_with_an_unset_clock_does_not_revive_old_charges(sends_at):
    assert sends_at(day(0), UNSET, day(8)) == [True, False, True]


def test_a_clock_with_no_zone_is_local_time(sends_at):
    start = datetime(2030, 1, 1)
    assert sends_at(start, day(6.9, start), day(7, start).astimezone()) == [True, False, True]


def test_a_clock_must_give_a_datetime(sends_at):
    with pytest.raises(InputError, match="datetime"):
        sends_at(1.9e9)
