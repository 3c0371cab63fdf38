"""The file's budget: each cell has its known chance, and no stretch is overspent, whatever happens."""

import random
from collections import Counter
from datetime import date, timedelta
from fractions import Fraction
from unittest.mock import patch

import pytest

from hushmean.metrics.chances import Draws, find_chances, list_cells, offer_chances
from hushmean.metrics.file import load_metrics
from hushmean.schema.calendar import first_day
from hushmean.schema.metric import CERTAIN
from hushmean_client import PeriodCap
from tests.support.mock_metrics import MockMetrics, metrics_file
from tests.support.servers import Clock

SHARE = {"start": "launch", "event": "buy", "per_user": "any"}
WEEKLY, DAILY = SHARE | {"period": "week"}, SHARE | {"period": "day", "window": "0s"}
DAY = date(2030, 1, 1)


def test_each_cell_has_exactly_its_chance_and_the_count_never_passes_their_sum():
    generator = random.Random(0)
    states, claimed = {0: Fraction(1)}, 0
    for chance in [
        generator.choice([0, 1, CERTAIN // 2, CERTAIN, generator.randrange(CERTAIN)]) for _ in range(200)
    ]:
        after, marginal = Counter(), 0
        for drawn, likelihood in states.items():
            odds = Fraction(*Draws(claimed, drawn).odds(chance))
            after.update({drawn: likelihood * (1 - odds)})
            after.update({drawn + 1: likelihood * odds})
            marginal += likelihood * odds
        states, claimed = +after, claimed + chance
        assert marginal == Fraction(chance, CERTAIN)
        assert max(states) <= -(-claimed // CERTAIN)


def test_chances_follow_the_weights_and_use_the_whole_budget():
    metrics = {"a": WEEKLY, "b": WEEKLY | {"weight": 2}, "test": SHARE | {"window": "1d", "weight": 100}}
    chances = find_chances(load_metrics(metrics_file(reports=3, per="quarter", **metrics)), DAY)
    assert len(list_cells("week", "quarter", DAY)) == 12
    assert chances == {"a": 2 * CERTAIN // 36, "b": 4 * CERTAIN // 36, "test": CERTAIN}


def test_the_server_offers_what_every_app_can_afford():
    crowded, roomy = (
        load_metrics(metrics_file(reports=1, **dict.fromkeys(names, WEEKLY))) for names in ("abcd", "ae")
    )
    cells = {"a": 1, "e": 1}
    assert offer_chances([crowded, roomy], DAY, cells, 0) == {"a": 250_000, "e": 500_000}
    assert offer_chances([roomy], DAY, cells, 800_000) == {"a": 100_000, "e": 100_000}


@pytest.mark.parametrize(("offered", "reports"), [(CERTAIN, 3), (50_000, 0), (0, 0)])
def test_the_server_can_lower_a_chance_and_not_raise_it(clock, offered, reports):
    server = MockMetrics(metrics_file(reports=3, per="week", m=DAILY), clock)
    server.chance, clock.now = offered, clock.now + timedelta(days=6)
    unlucky = patch("hushmean_client.device.stretches.secrets", randbelow=lambda bound: bound * 9 // 10)
    with unlucky, server.client() as client:
        for _ in range(7):
            client.track("launch")
            client.sync_all()
            clock.skip(days=1)
    assert len(server.sent("reports")) == len(server.sent("starts")) == reports


@pytest.mark.parametrize(
    ("options", "reports"),
    [
        ({}, 6),
        ({"max_epsilon": 4.0}, 2),
        ({"max_study_epsilon": 1}, 0),
        ({"period_cap": PeriodCap(2, timedelta(days=3))}, 2),
    ],
)
def test_the_file_replaces_the_default_cap_and_the_apps_own_caps_hold(clock, options, reports):
    server = MockMetrics(metrics_file(epsilon=2, m=DAILY), clock)
    with server.client(**options) as client:
        for _ in range(6):
            client.track("launch")
            client.sync_all()
            clock.skip(days=1)
        assert (len(server.sent("reports")), client.spent()) == (reports, 2 * reports)


class KilledError(BaseException):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_three_years_of_restarts_kills_jumps_and_changing_files(seed, tmp_path):
    """The server offers every cell for certain, and its clock follows the device's wherever that jumps."""
    generator, clock = random.Random(seed), Clock()
    pool = {
        "a": WEEKLY,
        "b": DAILY,
        "c": SHARE | {"window": "2d"},
        "d": SHARE | {"period": "month", "window": "visit"},
    }

    def choose_file():
        names = generator.sample(sorted(pool), generator.randint(1, 4))
        metrics = {name: pool[name] | {"event": generator.choice(["buy", "cart"])} for name in names}
        return metrics_file(epsilon=2, reports=2, per="quarter", **metrics)

    def maybe_kill(_, document):
        if generator.random() < 0.1:
            raise KilledError
        return document

    server, true_time = MockMetrics(choose_file(), clock), clock.now
    server.alter = maybe_kill
    with patch("hushmean_client.device.stretches.secrets", randbelow=generator.randrange):
        while true_time.year < 2033:
            true_time += timedelta(days=generator.uniform(0, 6))
            clock.now = true_time + timedelta(days=generator.choice([0] * 12 + [-400, -40, 40, 400]))
            if generator.random() < 0.15:
                server.apply(choose_file())
            client = server.client(tmp_path / "state")
            client.track("launch")
            try:
                client.sync_all()
                client.close()
            except KilledError:
                client._device.close()
    reports = {each["id"]: date.fromisoformat(each["cell"]) for each in server.sent("reports")}
    assert max(Counter(first_day("quarter", cell) for cell in reports.values()).values()) == 2
    assert len({body for _, path, body in server.log if path.endswith("reports")}) == len(reports) > 8
    server.alter = lambda _, document: document
    with server.client(tmp_path / "state") as client:
        assert client.spent() >= 2 * len(reports)


def test_a_new_file_gets_only_what_the_old_one_left_of_the_stretch(clock, tmp_path):
    server = MockMetrics(metrics_file(reports=2, per="day", a=DAILY, b=DAILY), clock)
    for file in (server.source, metrics_file(reports=2, per="week", c=SHARE | {"window": "0s"})):
        server.apply(file)
        with server.client(tmp_path / "state") as client:
            client.track("launch")
            client.sync_all()
    assert len(server.sent("reports")) == 2 and "is spent" in client.reason("c")


@pytest.mark.slow
def test_the_state_stops_growing_and_the_total_stays_exact(clock, tmp_path, monkeypatch):
    monkeypatch.setattr("hushmean_client.device.stretches._KEPT_APART", 10)
    server, sizes = MockMetrics(metrics_file(epsilon=0.1, a=DAILY, b=WEEKLY), clock), []
    began = clock.now
    for _ in range(3):
        with server.client(tmp_path / "state") as client:
            for _ in range(25):
                client.track("launch")
                client.track("buy")
                client.sync_all()
                clock.skip(days=7)
        sizes.append((tmp_path / "state").stat().st_size)
    sent, clock.now = len(server.sent("reports")), began
    with server.client(tmp_path / "state") as client:
        client.track("launch")  # In a stretch whose charges have long been merged.
        client.sync_all()
        assert len(client.ledger()) < 20 and client.spent() == Fraction(sent, 10) == 15
    assert sizes[2] <= sizes[0] and len(server.sent("reports")) == sent


def test_a_device_that_is_never_online_stays_bounded(clock, tmp_path):
    server, sizes = MockMetrics(metrics_file(a=DAILY, b=WEEKLY), clock), []
    for _ in range(2):
        with server.client(tmp_path / "state", timeout=1e-9) as client:
            for _ in range(120):
                client.track("launch")
                client.track("buy")
                clock.skip(days=2)
        sizes.append((tmp_path / "state").stat().st_size)
    assert sizes[0] == sizes[1] and server.log == []
