"""Studies in memory in which some users are late, lost or assigned unevenly."""

from datetime import UTC, datetime, timedelta

import numpy as np

from hushmean.methods.collector import choose, estimate, open_study
from hushmean.methods.device import sample_cohort
from hushmean.simulation.trial import play_round
from tests.support.builders import make_spec

OPENS = datetime(2030, 1, 7, tzinfo=UTC)
SHARE = {"kind": "share", "bounds": None}
_DAYS = {"day": 1, "week": 7}


def collect(spec, values, strata, heard, source, returns=True):
    """Round 2 has those `heard`. Of those who are told to wait, only those who `return` are."""
    study, tallies = open_study(spec), {}
    values, waited = values.astype(float)[:, None], np.zeros(len(values), dtype=bool)
    heard = np.broadcast_to(heard, len(values)).copy()
    if study.state == "locating":
        first = np.flatnonzero(sample_cohort(study, len(values), source))[: study.opening.target]
        tallies = play_round(study, 1, values[first], 0 * first, first < 0, source)
        study = study.model_copy(update={"broadcast": choose(study, tallies), "state": "measuring"})
        waited[: first[-1] if len(first) == study.opening.target else len(values)] = True
        heard[first] = False
        heard &= ~waited | returns
    return study, tallies | play_round(study, 2, values[heard], strata[heard], waited[heard], source)


def late_by(days):
    return lambda random, users: days


def read_flat_series(source, day, delay, period="week", each=2000, closed=False, **fields):
    """A flat 50%, read on `day`. Light users mostly say no, and are `delay(random, users)` days late."""
    random, users = source.generator, 8 * each
    spec = make_spec(**SHARE | fields, period=period, periods=8, opens_at=OPENS, expected_users=users)
    periods, light = random.integers(8, size=users), random.random(users) < 0.5
    values = random.random(users) < np.where(light, 0.17, 0.83)
    if spec.kind == "mean":
        values = values + random.normal(0, 0.3, users)
    heard = (periods + 1) * _DAYS[period] + light * delay(random, users) <= day
    study, tallies = collect(spec, values, periods, heard, source)
    now = OPENS + timedelta(days=day)
    state = {"state": "closed" if closed else "measuring", "periods_ended": spec.calendar.count_ended(now)}
    return estimate(study.model_copy(update=state), tallies, now=now)


def read_visitors(source, users, once, **fields):
    """A share `once` of the users never comes back."""
    random, spec = source.generator, make_spec(expected_users=users, **fields)
    returns = random.random(users) >= once
    return estimate(*collect(spec, random.normal(size=users), np.zeros(users, int), True, source, returns))


def read_arms(source, users, ratios, **fields):
    """Equal arms, to which users are really assigned in `ratios`."""
    random, groups = source.generator, list("abcdef"[: len(ratios)])
    spec = make_spec(**SHARE, groups=groups, baseline="a", expected_users=users, **fields)
    arms = random.choice(len(ratios), users, p=np.divide(ratios, sum(ratios)))
    return estimate(*collect(spec, random.random(users) < 0.3, arms, True, source))


def list_codes(document):
    return [caution.code for caution in document.cautions]
