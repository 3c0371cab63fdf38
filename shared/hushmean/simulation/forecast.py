"""What a study of bell-shaped data can expect, before it is run."""

import math
from collections import Counter

import numpy as np
from pydantic import ValidationError
from scipy.special import ndtri

from hushmean.errors import InputError
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate
from hushmean.protocol.admin import Forecast, ForecastRequest
from hushmean.protocol.explain import explain
from hushmean.protocol.spec import StudySpec
from hushmean.simulation.sketch import sketch_tallies

_TRIALS = 60
_BELL = ndtri((np.arange(1000) + 0.5) / 1000)
_FEWEST_USERS = 100
_MOST_USERS = 10**11


def forecast(request: ForecastRequest) -> Forecast:
    """Simulate the study. Unless a centre is given, each trial puts the data somewhere else in the bounds."""
    spec, source = _one_column_spec(request), SeededSource(0)
    low, high = request.bounds
    margin = min(3 * request.spread, (high - low) / 2)
    widths, errors, warned = [], [], Counter[str]()
    for place in np.linspace(low + margin, high - margin, _TRIALS):
        centre = place if request.centre is None else request.centre
        sample = np.clip(centre + request.spread * _BELL, low, high)
        document = estimate(*sketch_tallies(spec, sample[:, None], source), request.level)
        warned.update(document.warnings)
        for result in document.estimates:
            widths.append(result.ci_high - result.ci_low)
            errors.append(result.value - sample.mean())
    error = math.sqrt(np.mean(np.square(errors)))
    return Forecast(
        users=request.users,
        width=float(np.median(widths)),
        error=error,
        level=request.level,
        warnings=[text for text, count in warned.items() if count > _TRIALS / 2],
    )


def find_users(request: ForecastRequest, width: float) -> Forecast:
    """A forecast for about the fewest users whose interval is at most `width` wide."""
    if not 0 < width < math.inf:
        raise InputError("width must be a positive number")
    too_few, enough = _FEWEST_USERS * request.columns - 1, None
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


def _one_column_spec(request: ForecastRequest) -> StudySpec:
    """The paper splits ε over a vector's columns. The adaptive method splits the users."""
    paper = request.method == "paper"
    users = request.users if paper else request.users // request.columns
    if users < _FEWEST_USERS:
        raise InputError(f"a forecast needs at least {_FEWEST_USERS} users for each column")
    try:
        return StudySpec(
            name="forecast",
            epsilon=request.epsilon / request.columns if paper else request.epsilon,
            bounds=request.bounds,
            expected_users=users,
            method=request.method,
            tau=request.tau,
            noise=request.noise,
            min_reports=1,
        )
    except ValidationError as error:
        raise InputError(explain(error.errors())) from None
