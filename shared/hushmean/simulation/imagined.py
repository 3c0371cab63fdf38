"""The users that a forecast imagines."""

import math

import numpy as np
from scipy.special import ndtri

from hushmean.arrays import Floats
from hushmean.errors import InputError
from hushmean.protocol.admin import ForecastRequest
from hushmean.protocol.spec import StudySpec

_BELL = ndtri((np.arange(1000) + 0.5) / 1000)
_USUAL_VARIATION = 2.0
"""Of skewed data, the standard deviation over the mean, as spending often has it."""
_MOST_POINTS = 4000


def imagine_users(request: ForecastRequest, spec: StudySpec, place: float) -> Floats:
    """`place`, from 0 to 1, is where in the bounds a bell lies, unless the request has a centre."""
    if labels := len(spec.rules.labels(spec)):
        return np.arange(labels if request.steps else labels - 1, dtype=np.float64)
    [(low, high)] = spec.ranges
    if request.values:
        return thin_out(np.clip(request.values, low, high))
    if request.spread is None:  # Yes or no. An even split is the hardest to measure.
        rate = 0.5 if request.centre is None else request.centre
        if not 0 <= rate <= 1:
            raise InputError("centre is the share that says yes, from 0 to 1")
        return (np.arange(0.5, 10_000) < 10_000 * rate).astype(np.float64)
    if request.shape == "skewed":
        start = _find_origin(low, high) if high > 0 else low
        size = request.spread / _USUAL_VARIATION if request.centre is None else request.centre - start
        if size <= 0:
            raise InputError(f"skewed data starts at {start:g}, so its centre must be above that")
        log_spread = math.sqrt(2 * math.log(math.hypot(1, min(request.spread / size, 1e9))))
        sizes = np.exp(log_spread * _BELL)
        return _hold(start + size * sizes / sizes.mean(), low, high)
    margin = min(3 * request.spread, (high - low) / 2)
    centre = low + margin + place * (high - low - 2 * margin) if request.centre is None else request.centre
    return _hold(centre + request.spread * _BELL, low, high)


def move_users(request: ForecastRequest, sample: Floats, difference: float) -> Floats:
    """The other arm. A bell shifts. Other data changes in proportion, so that its largest users move most."""
    if not request.bounds:
        return sample
    low, high = request.bounds
    sizes = np.abs(sample - _find_origin(low, high))
    in_proportion = not request.is_bell and sizes.any()
    return np.clip(sample + difference * (sizes / float(sizes.mean()) if in_proportion else 1), low, high)


def thin_out(values: Floats) -> Floats:
    """In order, and few enough to be quick. Each is the mean of those it stands for, so a far one counts."""
    ordered = np.sort(values)
    if len(ordered) <= _MOST_POINTS:
        return ordered
    edges = np.linspace(0, len(ordered), _MOST_POINTS + 1)
    sums = np.interp(edges, np.arange(len(ordered) + 1), np.append(0, np.cumsum(ordered - ordered[0])))
    return _hold(ordered[0] + np.diff(sums) / np.diff(edges), ordered[0], ordered[-1])


def _hold(values: Floats, low: float, high: float) -> Floats:
    return values.clip(low, high)


def _find_origin(low: float, high: float) -> float:
    return min(max(0, low), high)
