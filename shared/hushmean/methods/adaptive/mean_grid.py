"""A mean at a large ε, where one fine grid over nearly all users adds little to their own spread."""

import math

import numpy as np

from hushmean.arrays import Floats
from hushmean.kinds import Coordinate
from hushmean.methods.adaptive import layout
from hushmean.methods.adaptive.ask import round_cost
from hushmean.methods.adaptive.layout import COORDINATE_WEIGHT, Belief, cut, lay_rings
from hushmean.methods.questions import best_interval, build_mechanism, has_fine_grids
from hushmean.protocol.spec import StudySpec
from hushmean.schema.layout import Interval, Layout

_TAIL = 0.02
"""The share of users that the guess leaves outside the core on each side, before it is stretched."""
_STRETCH = 1.5
"""The guess has light tails. Real ones reach further, most of all toward the farther bound."""
_REACH_PER_EPSILON = 0.2
"""In logarithms, past ε = 4. Less noise makes a wider core cheaper."""
_REACH_PER_SIZE = 0.15
"""The power of the study's size by which it widens, since less of the tail can be left to the rings."""
_REACH_FROM_A_PILE = 0.18
"""Of the bounds, at least. The mean rests on the other users, whom round 1 may not have seen."""
_WORTH_RINGS = 1.6
"""Unless the whole bounds have this many times the core's variance, they are the core."""
_RING_SHARE = 0.3
"""Of the reports, at most."""
_FADE_LENGTH = 0.3
_FADE_POWER = 1.6
_PIECES = 8


def lay_out_mean(spec: StudySpec, coordinate: Coordinate, guess: Belief, information: float) -> Layout:
    """`information` is the study's size, in the users that would be as precise at ε = 1."""
    if not has_fine_grids(spec):
        return layout.lay_out(spec, coordinate, guess, information)
    sample = np.array([guess.quantile(probability) for probability in np.arange(0.025, 1, 0.05)])
    pile = layout.find_pile(coordinate, guess, sample)
    bounds = coordinate.low, coordinate.high
    if pile is not None and (pile not in bounds or bounds == (0, 1)):  # The others may be anywhere.
        return layout.lay_out(spec, coordinate, guess, information)
    scale = math.exp(_REACH_PER_EPSILON * (spec.epsilon - 4)) * (information / 170_000) ** _REACH_PER_SIZE
    low, high = _find_core(coordinate, guess, scale, on_pile=pile is not None)
    core = best_interval(spec, low, high, round_cost(spec), sample, sharp=True)
    whole = best_interval(spec, *bounds, round_cost(spec), sample)
    gain = _measure(spec, whole, sample) / _measure(spec, core, sample)
    if gain < _WORTH_RINGS:
        return Layout(intervals=(whole.model_copy(update={"weight": COORDINATE_WEIGHT}),))
    return _add_rings(coordinate, core, guess.quantile(0.5), _RING_SHARE * (1 - 1 / gain))


def _find_core(coordinate: Coordinate, guess: Belief, scale: float, on_pile: bool) -> tuple[float, float]:
    span, median = coordinate.high - coordinate.low, guess.quantile(0.5)
    rooms = np.array([median - coordinate.low, coordinate.high - median]) / span
    # Beside a pile, how far the others reach is little more than a guess, and a core too wide costs the most.
    sure, least = (0.2, _REACH_FROM_A_PILE) if on_pile else (0.6, 0)
    reaches = np.array([median - guess.quantile(_TAIL, 1 - sure), guess.quantile(1 - _TAIL, sure) - median])
    reaches = np.maximum(reaches.clip(guess.cell / 2) * (1 + _STRETCH * rooms**2), least * span) * scale
    low, high = median - float(reaches[0]), median + float(reaches[1])
    sliver = (
        min(high, coordinate.high) - max(low, coordinate.low)
    ) / _PIECES  # At a bound, it joins the core.
    return (
        coordinate.low if low - coordinate.low < sliver else low,
        coordinate.high if coordinate.high - high < sliver else high,
    )


def _measure(spec: StudySpec, interval: Interval, sample: Floats) -> float:
    """The variance of one report, in the values' own units."""
    noise = build_mechanism(spec, interval, round_cost(spec)).variance(sample).mean()
    return float(noise * (interval.high - interval.low) ** 2 + sample.var())


def _add_rings(coordinate: Coordinate, core: Interval, median: float, share: float) -> Layout:
    span, piece = coordinate.high - coordinate.low, (core.high - core.low) / _PIECES
    left = cut([*lay_rings(core.low, coordinate.low, piece, span)[::-1], core.low])
    right = cut([core.high, *lay_rings(core.high, coordinate.high, piece, span)])
    weights = []
    for rings, edge, bound in ((left, core.low, coordinate.low), (right, core.high, coordinate.high)):
        for ring in rings:
            # Reports thin out as a power of the distance, and the side with more room gets more.
            outside = abs((ring.low + ring.high) / 2 - edge) / max(abs(edge - median), piece)
            density = (1 + outside / _FADE_LENGTH) ** -_FADE_POWER * math.sqrt(abs(bound - median) / span)
            weights.append(density * (ring.high - ring.low))
    shares = np.insert(share * np.array(weights) / sum(weights), len(left), 1 - share)
    intervals = [
        interval.model_copy(update={"weight": math.ceil(weight * COORDINATE_WEIGHT)})
        for interval, weight in zip([*left, core, *right], shares.tolist(), strict=True)
    ]
    return Layout(intervals=tuple(intervals), core=len(left), capped=(len(left), len(left)))
