"""What a study can expect, before it is run."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from statistics import median

import numpy as np
from pydantic import ValidationError
from scipy.special import ndtri

from hushmean.errors import InputError
from hushmean.inference.fit import normal_reach
from hushmean.kinds import KINDS
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.protocol.admin import Forecast, ForecastRequest
from hushmean.protocol.explain import explain
from hushmean.protocol.spec import StudySpec
from hushmean.schema.terms import SLOTS
from hushmean.simulation.imagined import imagine_users, move_users
from hushmean.simulation.power import Look, find_detectable, look_at
from hushmean.simulation.sketch import sketch_tallies
from hushmean.strata.arms import allow_for
from hushmean.summaries.population import Population

_TRIALS = 40
_TRIALS_OF_A_TEST = 80
"""Its power rests on its unlucky trials."""
_FEWEST_TRIALS = 8
_TRIALS_FOR_WARNINGS = 3
_ROUGH_STEPS = 3
"""Of a search, with few trials, before those that decide."""
_MOST_PERIODS = 4
_FEWEST_USERS = 100
_MOST_USERS = 10**11


def forecast(request: ForecastRequest, trials: int | None = None) -> Forecast:
    """Simulate the study. Unless a centre is given, each trial puts a bell somewhere else in the bounds."""
    _check(request)
    spec = _small_spec(request)
    if request.arms:
        return _forecast_test(request, spec, trials or _TRIALS_OF_A_TEST)
    return _forecast_figures(request, spec, trials or max(_FEWEST_TRIALS, _TRIALS // spec.strata))


def _forecast_figures(request: ForecastRequest, spec: StudySpec, trials: int) -> Forecast:
    source, widths, errors, warned = SeededSource(0), defaultdict(list), defaultdict(list), Counter[str]()
    for place in np.arange(0.5, trials) / trials:
        sample = imagine_users(request, spec, place)[:, None]
        document = estimate(*sketch_tallies(spec, sample, source, _lump_sizes(request)), request.level)
        truth = spec.rules.find_truth(spec, Population(sample), np.ones(len(sample)))
        warned.update(document.warnings)
        for result in (each for each in document.estimates if not each.verdict):
            key = result.name.removesuffix(f"[{result.group}]"), result.group
            widths[key].append(result.ci_high - result.ci_low)
            errors[key].append(result.value - truth.get(key[0], 0))
    typical = {key: median(each) for key, each in widths.items()}
    widest = max(typical, key=typical.__getitem__)
    return Forecast(
        users=request.users,
        width=typical[widest],
        error=_root_mean_square(errors[widest]),
        overall_width=typical[widest[0], None] if request.groups else None,
        level=request.level,
        warnings=[text for text, count in warned.items() if count > trials / 2],
    )


def _forecast_test(request: ForecastRequest, spec: StudySpec, trials: int) -> Forecast:
    level = allow_for((len(_list_sizes(request)) - 1) * request.columns * (request.steps or 1), request.level)
    # A difference changes the data, and so the noise. Unless one is named, a few trials find its size.
    difference = request.difference or find_detectable(
        _simulate_test(request, spec, 0, min(trials, _FEWEST_TRIALS)), level, request.power
    )
    looks = _simulate_test(request, spec, difference, trials)
    return Forecast(
        users=request.users,
        width=2 * normal_reach(request.level) * median(each.std_error for each in looks),
        error=_root_mean_square([math.hypot(each.noise, (1 - each.felt) * difference) for each in looks]),
        difference=find_detectable(looks, level, request.power),
        level=request.level,
        warnings=_forecast_figures(
            request, spec, math.ceil(trials * _TRIALS_FOR_WARNINGS / _TRIALS_OF_A_TEST)
        ).warnings,
    )


def _simulate_test(request: ForecastRequest, spec: StudySpec, difference: float, trials: int) -> list[Look]:
    source, looks = SeededSource(0), []
    for place in np.arange(0.5, trials) / trials:
        baseline = imagine_users(request, spec, place)
        arm = move_users(request, baseline, difference)
        samples = [each[:, None] for each in (baseline, arm, baseline)[: spec.group_count]]
        looks.append(look_at(*sketch_tallies(spec, samples, source), baseline, arm))
    return looks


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
    return _search(request, f"a width of {width:g}", lambda result: result.width / width)


def find_users_to_detect(request: ForecastRequest) -> Forecast:
    """A forecast for about the fewest users who detect the request's `difference`."""
    if not (size := abs(request.difference or 0)):
        raise InputError("difference must be a number other than 0")
    return _search(request, f"a difference of {size:g}", lambda result: (result.difference or 0) / size)


def _search(request: ForecastRequest, goal: str, excess: Callable[[Forecast], float]) -> Forecast:
    """`excess` is a forecast's figure over the most that it may be."""
    _check(request)
    too_few, enough = math.ceil(_FEWEST_USERS / _share_of_smallest(request)) - 1, None
    users = max(request.users, too_few + 1)
    for _ in range(_ROUGH_STEPS):
        rough = forecast(request.model_copy(update={"users": users}), _FEWEST_TRIALS)
        users = int(
            float(f"{min(max(users * min(excess(rough), 1e6) ** 2, 1.02 * too_few + 1), _MOST_USERS):.3g}")
        )
    while enough is None or enough.users > 1.1 * too_few:
        result = forecast(request.model_copy(update={"users": users}))
        if excess(result) <= 1:
            enough = result
        elif users >= _MOST_USERS:
            raise InputError(f"{goal} needs over {_MOST_USERS:,} users; raise it or epsilon")
        else:
            too_few = users
        if 0.96 <= excess(result) <= 1:
            return result
        # Width falls roughly as 1/√n. Each guess also narrows the bracket, so the search ends.
        guess = max(1.04 * users * min(excess(result), 1e6) ** 2, 1.05 * too_few)
        users = int(float(f"{min(guess, 0.95 * enough.users if enough else _MOST_USERS):.3g}"))
    return enough


def _root_mean_square(numbers: list[float]) -> float:
    return math.hypot(*numbers) / math.sqrt(len(numbers))


def _check(request: ForecastRequest) -> None:
    guesses = (request.spread is not None) + (request.values is not None)
    if "bounds" not in KINDS[request.kind].takes:
        if guesses or request.shape != "bell":
            raise InputError(f"a forecast for kind {request.kind!r} takes no spread, shape or values")
    elif not guesses:
        raise InputError(f"a forecast for kind {request.kind!r} needs a spread, or a sample of values")
    if request.values and (guesses > 1 or request.centre is not None or request.shape != "bell"):
        raise InputError("a sample of values has its own spread, centre and shape; leave those out")
    if request.arms and request.groups:
        raise InputError("a study's groups are either arms or a breakdown; give arms or groups, not both")
    if request.difference is not None and not request.arms:
        raise InputError("difference goes with arms")
    if request.split is not None and len(request.split) != (request.arms or request.groups):
        raise InputError("split needs arms or groups, and a number for each")


def _list_sizes(request: ForecastRequest) -> list[float]:
    """Each group's share of the users, with the baseline first and then the smallest."""
    split = request.split or (1.0,) * (request.arms or request.groups or 1)
    ordered = [split[0], *sorted(split[1:])] if request.arms else sorted(split)
    return [each / sum(split) for each in ordered]


def _lump_sizes(request: ForecastRequest) -> list[float]:
    """The same, with all but the hardest group or pair of arms as one."""
    sizes, kept = _list_sizes(request), 2 if request.arms else 1
    return [*sizes[:kept], sum(sizes[kept:])] if len(sizes) > kept else sizes


def _count_columns(request: ForecastRequest) -> int:
    """The paper splits ε over a vector's columns. The adaptive method splits the users."""
    return 1 if request.method == "paper" else request.columns


def _share_of_smallest(request: ForecastRequest) -> float:
    """Of all users, those behind the figure that has fewest."""
    share = _share_sampled(request) * min(_list_sizes(request)) / _count_columns(request) / request.periods
    return max(share, _FEWEST_USERS / _MOST_USERS)


def _share_sampled(request: ForecastRequest) -> float:
    if not 0 < (sample := 1 if request.sample is None else request.sample) <= 1:
        raise InputError("sample must be a share from 1/64 to 1, such as 0.25")
    return max(round(sample * SLOTS), 1) / SLOTS


def _small_spec(request: ForecastRequest) -> StudySpec:
    """A study of one column and a few periods at most, with as many users in each."""
    if request.users * _share_of_smallest(request) < _FEWEST_USERS - 1e-6:
        raise InputError(
            f"a forecast needs at least {_FEWEST_USERS} users for each column, arm or group, and period"
        )
    periods, split = min(request.periods, _MOST_PERIODS), _lump_sizes(request)
    users = request.users * _share_sampled(request) / _count_columns(request) * periods / request.periods
    fields = request.model_dump(include={"bounds", "method", "tau", "noise", "kind", "percentiles"})
    if request.arms:
        fields |= {
            "groups": ("baseline", "arm", "rest")[: len(split)],
            "baseline": "baseline",
            "split": split,
        }
    fields |= {"groups": ("smallest", "rest"), "fixed_groups": True} if request.groups else {}
    fields |= {"period": "day", "periods": periods} if periods > 1 else {}
    try:
        return StudySpec(
            name="forecast",
            epsilon=request.epsilon / (request.columns if request.method == "paper" else 1),
            expected_users=round(users),
            categories=tuple(map(str, range(request.categories))) if request.categories else None,
            steps=tuple(map(str, range(request.steps))) if request.steps else None,
            min_reports=1,
            **fields,
        )
    except ValidationError as error:
        raise InputError(explain(error.errors())) from None
