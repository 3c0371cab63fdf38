"""The Gaussian kernel, as curves use it."""

import math

import numpy as np

from hushmean.arrays import Floats


def gaussian_kernel(distances: Floats, bandwidth: float) -> Floats:
    return np.exp(-0.5 * (distances / bandwidth) ** 2) / (bandwidth * math.sqrt(2 * math.pi))


def priestley_chao_summands(
    design: Floats, responses: Floats, points: Floats, bandwidth: float, span: float = 1.0
) -> Floats:
    """A row for each user and a column for each point. A column's mean estimates the curve there.

    The design points are taken to be evenly spread over a range of length `span`.
    """
    return responses[:, None] * span * gaussian_kernel(points - design[:, None], bandwidth)


def local_linear_weights(design: Floats, counts: Floats, point: float, bandwidth: float) -> Floats:
    """The weight of one report at each design point. Unlike the kernel alone, it is unbiased at the ends."""
    distances = (design - point) / bandwidth
    kernel = gaussian_kernel(distances, 1.0)
    mass = counts @ kernel
    if mass <= 0:
        return np.zeros_like(design)
    centre = (counts * kernel) @ distances / mass
    spread = (counts * kernel) @ (distances - centre) ** 2 / mass
    # The ridge keeps the line from swinging when all nearby reports share one design point.
    weights: Floats = kernel * (1 - centre * (distances - centre) / (spread + 0.01)) / mass
    return weights
