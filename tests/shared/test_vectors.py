"""The published test vectors. If this fails, the wire format has changed, and older devices would break."""

import json
from pathlib import Path

import numpy as np
import pytest

from hushmean.mechanisms.laplace import GridLaplace
from hushmean.methods.device import encode, list_questions, round_cost
from hushmean.methods.intake import Gate, Submission
from hushmean.methods.questions import HistogramProbe
from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import WIRE_ZERO, Report
from hushmean.summaries.population import Population

VECTORS = json.loads((Path(__file__).parents[2] / "docs" / "vectors.json").read_text())


def describe_probe(probe, value):
    mechanism, facts = probe.mechanism, {"coordinate": probe.coordinate}
    if isinstance(probe, HistogramProbe):
        true_bit = None if np.isnan(value) else mechanism.true_bit(np.array([value])).item()
        return facts | vars(mechanism) | {"true_bit": true_bit}
    share = mechanism.project(np.array([probe.filler if np.isnan(value) else value])).item()
    facts |= {
        "position": share * mechanism.steps,
        "wire_range": [WIRE_ZERO + end for end in mechanism.output_range],
    }
    return facts | (
        {"scale": str(mechanism.scale)}
        if isinstance(mechanism, GridLaplace)
        else {"scatter": mechanism.scatter}
    )


def derive(vector):
    study = Study.model_validate(vector["study"])
    group = None if vector["group"] is None else np.array([study.spec.groups.index(vector["group"])])
    holding = Population(
        np.array([vector["values"]], dtype=float), group, np.array([vector["at"]], dtype=float)
    )
    [values], [stratum] = encode(study.spec, holding)
    rounds = [
        [
            {
                "weight": question.weight,
                "probes": [describe_probe(p, values[p.coordinate]) for p in question.probes],
            }
            for question in list_questions(study, number)
        ]
        for number in (1, 2)
    ]
    coordinates = [None if np.isnan(value) else value for value in values.tolist()]
    return {"coordinates": coordinates, "stratum": int(stratum), "cost": str(round_cost(study.spec))}, rounds


def assert_close(ours, published):
    if isinstance(published, dict):
        assert ours.keys() == published.keys()
        assert_close([ours[key] for key in published], list(published.values()))
    elif isinstance(published, list):
        for pair in zip(ours, published, strict=True):
            assert_close(*pair)
    else:
        assert ours == (pytest.approx(published, rel=1e-9) if isinstance(published, float) else published)


@pytest.mark.parametrize("vector", VECTORS, ids=[vector["study"]["name"] for vector in VECTORS])
def test_vector(vector):
    facts, rounds = derive(vector)
    assert_close(facts, {key: vector[key] for key in facts})
    for state, questions, published in zip(("locating", "measuring"), rounds, vector["rounds"], strict=True):
        assert_close(questions, published["questions"])
        gate = Gate(Study.model_validate(vector["study"] | {"state": state}))
        assert gate.check(Submission.of(Report.model_validate(published["report"]))) is None
