"""The published test vectors. If this fails, the wire format has changed, and older devices would break."""

import json
from pathlib import Path

import numpy as np
import pytest

from hushmean.mechanisms.laplace import GridLaplace
from hushmean.methods.device import encode, list_questions, round_cost
from hushmean.methods.intake import Gate, Submission
from hushmean.methods.questions import HistogramProbe, LabelQuestion
from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import WIRE_ZERO, Report
from hushmean.summaries.population import Population
from hushmean.summaries.reservoir import Reservoir
from hushmean.summaries.running_mean import RunningMean
from hushmean.summaries.shape import Shape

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


def describe_question(question, values):
    if isinstance(question, LabelQuestion):
        subset = question.mechanism
        facts = {"size": subset.size, "chosen": subset.chosen, "omit": subset.omit}
        probes = [facts | {"true_bit": subset.true_bit(values).item()}]
    else:
        probes = [describe_probe(probe, values[probe.coordinate]) for probe in question.probes]
    return {"weight": question.weight, "probes": probes}


def hold(spec, values, kept):
    values = np.array(values, dtype=float)
    if kept is None:
        return values
    return spec.rules.hold(spec, Shape(), RunningMean(2, values, Reservoir(2, kept)))


def derive(vector):
    study = Study.model_validate(vector["study"])
    spec = study.spec
    holding = Population(
        hold(spec, vector["values"], vector.get("kept"))[None],
        None if vector["group"] is None else np.array([spec.groups.index(vector["group"])]),
        np.array([vector["at"]], dtype=float),
        np.array([vector["period"]]) if spec.periods else None,
    )
    [values], [stratum] = encode(spec, holding)
    rounds = [
        [describe_question(question, values) for question in list_questions(study, number)]
        if number == 2 or spec.rules.rounds == 2
        else None
        for number in (1, 2)
    ]
    coordinates = [None if np.isnan(value) else value for value in values.tolist()]
    facts = {"coordinates": coordinates, "stratum": int(stratum), "cost": str(round_cost(spec))}
    if labels := spec.rules.labels(spec):
        facts["labels"] = list(labels)
        facts["indices"] = [[kept, int(hold(spec, [0], kept).item())] for kept, _ in vector["indices"]]
    if calendar := spec.calendar:
        facts["period_starts"] = [
            f"{calendar.start_of(index):%Y-%m-%dT%H:%M:%SZ}" for index in range(spec.periods + 1)
        ]
    return facts, rounds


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
        if questions is None:
            assert published is None
            continue
        assert_close(questions, published["questions"])
        gate = Gate(Study.model_validate(vector["study"] | {"state": state}))
        assert gate.check(Submission.of(Report.model_validate(published["report"]))) is None


@pytest.mark.parametrize("vector", VECTORS, ids=[vector["study"]["name"] for vector in VECTORS])
def test_a_study_with_features_has_null_resolutions(vector):
    study = Study.model_validate(vector["study"])
    assert study.features == study.spec.features
    assert (vector["study"]["opening"]["resolutions"] is None) == bool(study.features)
