"""What a study of bell-shaped data can expect, before it is run."""

import math
from collections import Counter, defaultdict
from statistics import median

import numpy as np
from pydantic import ValidationError
from scipy.special import ndtri

from hushmean.arrays import Floats
from hushmean.errors import InputError
from hushmean.inference.fit import normal_reach
from hushmean.kinds import KINDS
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.protocol.admin import Forecast, ForecastRequest
from hushmean.protocol.explain import explain
from hushmean.protocol.spec import StudySpec
from hushmean.schema.estimate import Estimate
from hushmean.schema.terms import SLOTS
from hushmean.simulation.sketch import sketch_tallies
from hushmean.summaries.population import Population

_TRIALS = 40
_FEWEST_TRIALS = 8
_MOST_PERIODS = 4
_BELL = ndtri((np.arange(1000) + 0.5) / 1000)
_FEWEST_USERS = 100
_MOST_USERS = 10**11


def forecast(request: ForecastRequest) -> Forecast:
    """Simulate the study. Unless a centre is given, each trial puts the data somewhere else in the bounds."""
    spec, source = _small_spec(request), SeededSource(0)
    trials = max(_FEWEST_TRIALS, _TRIALS // spec.strata)
    widths, errors, warned = defaultdict(list), defaultdict(list), Counter[str]()
    for place in np.linspace(0, 1, trials):
        sample = _imagine_users(request, spec, place)[:, None]
        document = estimate(*sketch_tallies(spec, sample, source), request.level)
        truth = spec.rules.find_truth(spec, Population(sample), np.ones(len(sample)))
        warned.update(document.warnings)
        for result in document.estimates:
            if (result.anytime_low is not None) == bool(request.arms):
                widths[result.name].append((result.ci_high - result.ci_low) / _share_felt(result, sample))
                errors[result.name].append(result.value - truth.get(result.name, 0))
    # A test's power rests on its unlucky trials too.
    typical = {
        name: _root_mean_square(each) if request.arms else median(each) for name, each in widths.items()
    }
    widest = max(typical, key=typical.__getitem__)
    return Forecast(
        users=request.users,
        width=typical[widest],
        error=_root_mean_square(errors[widest]),
        level=request.level,
        warnings=[text for text, count in warned.items() if count > trials / 2],
    )


def width_to_detect(difference: float, level: float, power: float = 0.8) -> float:
    """How wide an interval may be, if it is to leave out zero with chance `power` at this true difference."""
    if not 0 < abs(difference) < math.inf:
        raise InputError("difference must be a number other than 0")
    if not 0.5 <= power < 1:
        raise InputError("power must be at least 0.5 and below 1, such as 0.8")
    return 2 * abs(difference) * normal_reach(level) / (normal_reach(level) + float(ndtri(power)))


def find_users(request: ForecastRequest, width: float) -> Forecast:
    """A forecast for about the fewest users whose interval is at most `width` wide."""
    if not 0 < width < math.inf:
        raise InputError("width must be a positive number")
    too_few, enough = math.ceil(_FEWEST_USERS * _count_parts(request) / _share_sampled(request)) - 1, None
    users = max(request.users, too_few + 1)
    while enough is None or enough.users > 1.1 * too_few:
        result = forecast(request.model_copy(update={"users": users}))
        if result.width <= width:
            enough = result
        elif users >= _MOST_USERS:
            raise InputError(f"a width of {width:g} needs over {_MOST_USERS:,} users; raise it or epsilon")
        else:
            too_few = users
        # Width falls roughly as 1/√n. Each guess also narrows the bracket, so the search ends.
        guess = max(users * min(result.width / width, 1e6) ** 2, 1.05 * too_few)
        users = int(float(f"{min(guess, 0.95 * enough.users if enough else _MOST_USERS):.3g}"))
    return enough


def _root_mean_square(numbers: list[float]) -> float:
    return math.hypot(*numbers) / math.sqrt(len(numbers))


def _share_felt(result: Estimate, sample: Floats) -> float:
    """How much of a shift between arms shows in their difference: users beyond the caps do not move it."""
    if result.anytime_low is None or result.capped is None:
        return 1.0
    return max(float(np.mean((result.capped.low <= sample) & (sample <= result.capped.high))), 0.5)


def _imagine_users(request: ForecastRequest, spec: StudySpec, place: float) -> Floats:
    if labels := len(spec.rules.labels(spec)):
        return np.arange(labels - 1, dtype=np.float64)
    [(low, high)] = spec.ranges
    if request.spread is None:  # Yes or no. An even split is the hardest to measure.
        rate = 0.5 if request.centre is None else request.centre
        if not 0 <= rate <= 1:
            raise InputError("centre is the share that says yes, from 0 to 1")
        return (np.arange(0.5, 10_000) < 10_000 * rate).astype(np.float64)
    margin = min(3 * request.spread, (high - low) / 2)
    centre = low + margin + place * (high - low - 2 * margin) if request.centre is None else request.centre
    sample: Floats = np.clip(centre + request.spread * _BELL, low, high)
    return sample


def _count_parts(request: ForecastRequest) -> int:
    """The paper splits ε over a vector's columns. The adaptive method splits the users."""
    return (1 if request.method == "paper" else request.columns) * (request.arms or 1) * request.periods


def _share_sampled(request: ForecastRequest) -> float:
    if not 0 < (sample := 1 if request.sample is None else request.sample) <= 1:
        raise InputError("sample must be a share from 1/64 to 1, such as 0.25")
    return max(round(sample * SLOTS), 1) / SLOTS


def _small_spec(request: ForecastRequest) -> StudySpec:
    """A study of one column, two arms and a few periods at most, with as many users in each."""
    each = request.users * _share_sampled(request) / _count_parts(request)
    if each < _FEWEST_USERS:
        raise InputError(f"a forecast needs at least {_FEWEST_USERS} users for each column, arm and period")
    if (request.spread is None) == ("bounds" in KINDS[request.kind].takes):
        needs = "needs a" if request.spread is None else "takes no"
        raise InputError(f"a forecast for kind {request.kind!r} {needs} spread")
    periods = min(request.periods, _MOST_PERIODS)
    fields = request.model_dump(include={"bounds", "method", "tau", "noise", "kind", "percentiles"})
    fields |= {"groups": ["baseline", "arm"], "baseline": "baseline"} if request.arms else {}
    fields |= {"period": "day", "periods": periods} if periods > 1 else {}
    try:
        return StudySpec(
            name="forecast",
            epsilon=request.epsilon / (request.columns if request.method == "paper" else 1),
            expected_users=round(each * periods * (2 if request.arms else 1)),
            categories=tuple(map(str, range(request.categories))) if request.categories else None,
            min_reports=1,
            **fields,
        )
    except ValidationError as error:
        raise InputError(explain(error.errors())) from None
