"""Specs, studies and reports for tests."""

import secrets

import numpy as np

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.collector import estimate, open_study
from hushmean.protocol.report import WIRE_ZERO
from hushmean.protocol.spec import StudySpec
from hushmean.simulation import Population, collect_tallies, run_trial
from hushmean.simulation.sketch import sketch_tallies

PAPER = {"method": "paper", "tau": 2.0}


def spec_json(**fields):
    return {"name": "s", "epsilon": 1.0, "bounds": [-10, 10], "expected_users": 1000} | fields


def make_spec(**fields):
    return StudySpec.model_validate(spec_json(**fields))


def locating(**fields):
    return open_study(make_spec(**fields))


def measuring(**fields):
    """A study in round 2, with a broadcast chosen for standard normal users."""
    spec, source = make_spec(**fields), SeededSource(0)
    users = 1000
    values = source.generator.normal(size=(users, len(spec.names)))
    population = Population(values, np.zeros(users, dtype=int), np.full(users, spec.curve_range[0]))
    return collect_tallies(spec, population, source)[0].model_copy(update={"state": "measuring"})


def run_trials(draw, trials, seed=0, level=0.95, **fields):
    """Estimate documents for `trials` populations, each made by `draw(generator)`."""
    source, documents = SeededSource(seed), []
    for _ in range(trials):
        population = draw(source.generator)
        population = population if isinstance(population, Population) else Population(population)
        spec = make_spec(**{"expected_users": len(population)} | fields)
        documents.append(run_trial(spec, population, source, level))
    return documents


def sketch_trials(values, trials, **fields):
    """The same for users drawn from `values`, with tallies drawn directly, which is quick at any size."""
    spec, source = make_spec(**fields), SeededSource(0)
    return [estimate(*sketch_tallies(spec, values[:, None], source)) for _ in range(trials)]


def spread(distribution, count):
    return distribution.ppf((np.arange(count) + 0.5) / count)


def values_of(documents, index=0):
    return np.array([document.estimates[index].value for document in documents])


def coverage(documents, truth, index=0):
    return np.mean([d.estimates[index].ci_low <= truth <= d.estimates[index].ci_high for d in documents])


def free_coverage(documents, truth, index=0):
    estimates = [document.estimates[index] for document in documents]
    return np.mean([each.assumption_free_low <= truth <= each.assumption_free_high for each in estimates])


def bits_report(**fields):
    """Valid in round 1 of a PAPER study, which has five bins."""
    return {"id": secrets.token_hex(16), "round": 1, "bits": "00100"} | fields


def value_report(value=1, **fields):
    """Valid in round 2 of any scalar study."""
    return {"id": secrets.token_hex(16), "round": 2, "values": [WIRE_ZERO + value]} | fields
