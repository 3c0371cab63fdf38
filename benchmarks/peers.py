"""Published one-round methods for percentiles and categories, to run beside ours. Values are in [0, 1]."""

import math

import numpy as np

from hushmean.arrays import Floats

_BINS = 1024
_BRANCHES = 4


def square_wave(values: Floats, epsilon: float, random: np.random.Generator) -> Floats:
    """Each bin's share, by Square Wave with EMS (Li, Wang, Lopuhaä-Zwakenberg, Li and Škorić 2020)."""
    odds = math.exp(epsilon)
    reach = (epsilon * odds - odds + 1) / (2 * odds * (odds - 1 - epsilon))
    near = random.random(len(values)) < 2 * reach * odds / (2 * reach * odds + 1)
    far = random.random(len(values))
    reports = np.where(
        near,
        values + random.uniform(-reach, reach, len(values)),
        np.where(far < values, far - reach, far + reach),
    )
    counts, edges = np.histogram(reports, _BINS, (-reach, 1 + reach))
    centres = (np.arange(_BINS) + 0.5) / _BINS
    overlap = np.minimum(edges[1:, None], centres + reach) - np.maximum(edges[:-1, None], centres - reach)
    chances = np.diff(edges)[:, None] + (odds - 1) * overlap.clip(0)
    chances /= chances.sum(axis=0)
    shares, fit = np.full(_BINS, 1 / _BINS), -math.inf
    for _ in range(10_000):
        expected = chances @ shares
        last, fit = fit, float(counts @ np.log(expected))
        if abs(fit - last) < 1e-3:
            break
        shares = shares * ((counts / expected) @ chances)
        shares = np.convolve(np.pad(shares, 1, mode="edge"), [1, 2, 1], mode="valid")
        shares /= shares.sum()
    return shares


def hierarchical(values: Floats, epsilon: float, random: np.random.Generator) -> Floats:
    """Each bin's share, by a tree of optimal unary encodings made consistent (Cormode et al. 2019)."""
    depth, rise = round(math.log(_BINS, _BRANCHES)), 1 / (math.exp(epsilon) + 1)
    bins, levels = (
        np.minimum((values * _BINS).astype(int), _BINS - 1),
        random.integers(depth, size=len(values)),
    )
    merged: list[Floats] = []
    for height in range(depth):  # From the leaves up, each node is pooled with the sum of its children.
        held = np.bincount(bins[levels == height] // _BRANCHES**height, minlength=_BINS // _BRANCHES**height)
        ones = random.binomial(held, 0.5) + random.binomial(held.sum() - held, rise)
        shares = (ones / held.sum() - rise) / (0.5 - rise)
        own = (_BRANCHES ** (height + 1) - _BRANCHES**height) / (_BRANCHES ** (height + 1) - 1)
        merged.append(
            own * shares + (1 - own) * merged[-1].reshape(-1, _BRANCHES).sum(axis=1) if height else shares
        )
    parents = np.ones(1)
    for level in reversed(merged):
        children = level.reshape(-1, _BRANCHES)
        parents = (children + ((parents - children.sum(axis=1)) / _BRANCHES)[:, None]).ravel()
    return parents


def read_quantile(shares: Floats, rank: float) -> float:
    """Where the noisy cumulative shares cross `rank`, by the best single split."""
    below = np.concatenate([[0], np.cumsum(shares)])
    above = int(np.clip(np.argmin(np.cumsum(below - rank)) + 1, 1, len(shares)))
    within = np.clip((rank - below[above - 1]) / (shares[above - 1] or 1), 0, 1)
    return float(above - 1 + within) / len(shares)


def subset_selection_mse(labels: int, users: int, epsilon: float) -> float:
    """Exact, for each label, with the unbiased estimate and the better subset size (Ye and Barg 2018)."""
    odds, errors = math.exp(epsilon), []
    for size in (math.floor(labels / (odds + 1)) or 1, math.ceil(labels / (odds + 1))):
        true = size * odds / (size * odds + labels - size)
        other = (size - true) / (labels - 1)
        errors.append((true * (1 - true) + (labels - 1) * other * (1 - other)) / (true - other) ** 2)
    return min(errors) / (labels * users)
