"""Seeded trials of a mean or of percentiles, with the noise that a metric would pick, each scored alone."""

import os
import zlib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from benchmarks.cells import load
from benchmarks.panels import PANELS
from hushmean.arrays import Floats
from hushmean.inference.shares import Projections
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import start_reading
from hushmean.methods.evidence import gather_projections
from hushmean.metrics.declaration import Metric
from hushmean.protocol.spec import StudySpec
from hushmean.simulation import Population, collect_tallies, sample_users


class Setting(NamedTuple):
    users: int
    epsilon: float
    percentiles: tuple[int, ...] | None = None


class Scores(NamedTuple):
    """A row for each trial and a column for each estimate. Percentiles are scored in points of rank."""

    errors: Floats
    widths: Floats
    misses: Floats
    """How far the truth is outside the interval."""
    covered: Floats


Trial = tuple[StudySpec, list[Projections]]


def collect(panel: str, setting: Setting, trials: int, seed: int) -> list[Trial]:
    """A trial's seed does not depend on the setting or the constants, so that variants share their draws."""
    values, bounds = load(panel)
    metric = Metric(
        start="use", per_user="mean", period="week", bounds=bounds, percentiles=setting.percentiles
    )
    spec = metric.to_spec("cell", setting.epsilon).model_copy(update={"expected_users": setting.users})
    collected = []
    for trial in range(trials):
        source = SeededSource(np.random.default_rng([seed, trial, zlib.crc32(panel.encode())]))
        users = sample_users(Population(values), setting.users, source)
        collected.append((spec, gather_projections(*collect_tallies(spec, users, source))))
    return collected


def score(panel: str, setting: Setting, trials: int, seed: int) -> Scores:
    return judge(panel, collect(panel, setting, trials, seed))


def judge(panel: str, trials: list[Trial]) -> Scores:
    (values, bounds), percentiles = load(panel), trials[0][0].percentiles
    figures = []
    for spec, projections in trials:
        findings = spec.rules.read(start_reading(spec, projections, None, 0.95))
        figures.append([(f.estimate.value, f.estimate.ci_low, f.estimate.ci_high) for f in findings])
    found, lows, highs = np.moveaxis(figures, 2, 0)
    if not percentiles:
        misses = np.maximum(lows - values.mean(), values.mean() - highs).clip(0)
        return Scores(np.abs(found - values.mean()), highs - lows, misses, 100.0 * (misses == 0))
    ordered, wanted = np.sort(values.clip(*bounds)), np.array(percentiles)
    truth = np.quantile(ordered, wanted / 100, method="inverted_cdf")

    def below(places: Floats) -> Floats:
        return 100 * np.searchsorted(ordered, places) / len(ordered)

    def through(places: Floats) -> Floats:
        """A value on a pile has every rank that the pile spans."""
        return 100 * np.searchsorted(ordered, places, "right") / len(ordered)

    return Scores(
        np.maximum(below(found) - wanted, wanted - through(found)).clip(0),
        through(highs) - below(lows),
        np.maximum(below(lows) - wanted, wanted - through(highs)).clip(0),
        100.0 * ((lows <= truth) & (truth <= highs)),
    )


def open_pool() -> ProcessPoolExecutor:
    """A worker for each core, each with one thread."""
    for name in PANELS:  # Workers would race to download them.
        load(name)
    os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")
    return ProcessPoolExecutor(mp_context=get_context("spawn"))
