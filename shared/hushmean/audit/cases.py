"""Every method, kind, noise and round, each on the pairs of inputs that are easiest to tell apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np

from hushmean.arrays import Floats
from hushmean.audit.attack import Sample, bound_loss
from hushmean.audit.web import WebSdk
from hushmean.mechanisms.randomness import Source, SystemSource
from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.device import encode, list_questions, round_cost, sample_answers
from hushmean.methods.questions import ProjectionQuestion, Question
from hushmean.metrics.declaration import Metric
from hushmean.metrics.layouts import ask_first
from hushmean.protocol.broadcast import Study
from hushmean.protocol.spec import StudySpec
from hushmean.simulation import collect_tallies
from hushmean.summaries.population import Population

FALSE_ALARM = 1e-6
"""For the whole audit."""

_METHODS: dict[str, dict[str, Any]] = {"adaptive": {}, "paper": {"tau": 1.0}}
_KINDS: dict[str, dict[str, Any]] = {
    "mean": {},
    "vector": {"columns": ["a", "b"]},
    "regression": {"kind": "regression", "columns": ["x"]},
    "groups": {"groups": ["a", "b"]},
    "curve": {"kind": "curve", "points": [0.4, 0.6], "bandwidth": 0.2},
    "percentiles": {"kind": "percentiles", "percentiles": [50, 90]},
    "share": {"kind": "share", "bounds": None},
    "categories": {"kind": "categories", "bounds": None, "categories": list("abcdefgh")},
    "series": {"period": "week", "periods": 2, "opens_at": "2030-01-01T00:00:00Z"},
}
_METRICS: dict[str, dict[str, Any]] = {
    "mean": {"per_user": "sum", "bounds": (-20, 20)},
    "percentiles": {"per_user": "random", "bounds": (-20, 20), "percentiles": [50, 90]},
    "share": {"per_user": "any", "event": "purchase"},
    "categories": {"per_user": "last", "categories": list("abcdefgh")},
    "funnel": {"steps": ["cart", "purchase"]},
}
_PAPER_KINDS = ("mean", "vector", "regression", "groups", "curve")
_ONE_ROUND_KINDS = ("share", "categories")
_NOISES = ("laplace", "bounded")
_MOST_PAIRS = 6
_FAR = 1e6
_USERS = 20_000


@dataclass(frozen=True)
class Case:
    method: str
    kind: str
    noise: str
    round: int


@dataclass(frozen=True)
class Finding:
    case: Case
    claimed: float
    lower_bound: float

    @property
    def passed(self) -> bool:
        return self.lower_bound <= self.claimed


def list_cases() -> list[Case]:
    cases = (Case(*choice) for choice in product(_METHODS, _KINDS, _NOISES, (1, 2)))
    studies = [
        case
        for case in cases
        if (case.method != "paper" or case.kind in _PAPER_KINDS)
        and (case.round == 2 or case.kind not in _ONE_ROUND_KINDS)
    ]
    return [*studies, *(Case("metric", kind, "its own", 2) for kind in _METRICS)]


def list_web_cases() -> list[Case]:
    """The web SDK refuses a regression."""
    return [case for case in list_cases() if case.kind != "regression"]


def run_case(case: Case, epsilon: float, samples: int, source: Source | None = None) -> Finding:
    """Randomise each input `samples` times, by default with the very samplers that a device uses."""
    return _attack(case, epsilon, samples, partial(sample_python, source=source or SystemSource()))


def run_web_case(case: Case, epsilon: float, samples: int, sdk: WebSdk) -> Finding:
    if case.method != "metric":
        return _attack(case, epsilon, samples, sdk.sample)
    findings = (
        _attack(case, epsilon, samples, partial(sdk.sample_metric, each)) for each in sdk.metric_bundles
    )
    return max(findings, key=lambda finding: finding.lower_bound)


def _attack(
    case: Case, epsilon: float, samples: int, sample: Callable[[Study, int, float, int], Sample]
) -> Finding:
    study = prepare_study(case, epsilon)
    questions = list_questions(study, case.round)
    inputs = [-_FAR, _FAR]  # Far outside the bounds, so that a missing projection shows.
    if study.spec.rules.labels(study.spec):
        inputs = [0, 1, _FAR]  # Two labels, and one that was not declared.
    if case.kind == "regression" or case.method == "metric":
        inputs.append(np.nan)  # A user with no fit, or no value.
    draws = [
        (
            _pool(questions, sample(study, case.round, value, samples // 2)),
            _pool(questions, sample(study, case.round, value, samples // 2)),
        )
        for value in inputs
    ]
    false_alarm = FALSE_ALARM / (len(list_cases()) * _MOST_PAIRS)
    loss = max(bound_loss(first, second, false_alarm) for first, second in combinations(draws, 2))
    return Finding(case, min(float(round_cost(study.spec)), epsilon), loss)


def prepare_study(case: Case, epsilon: float) -> Study:
    """A study with the broadcast that a real server would choose."""
    if case.method == "metric":
        metric = Metric.model_validate({"start": "launch", "period": "week", **_METRICS[case.kind]})
        return ask_first(metric.to_spec("audit", epsilon))
    spec = StudySpec.model_validate(
        {"name": "audit", "epsilon": epsilon, "bounds": (-20, 20), "expected_users": _USERS}
        | {"method": case.method, "noise": case.noise, **_METHODS[case.method], **_KINDS[case.kind]}
    )
    source = SeededSource(0)
    return collect_tallies(
        spec, _population(source.generator.normal(size=(_USERS, len(spec.names)))), source
    )[0]


def _population(values: Floats) -> Population:
    first = np.zeros(len(values), dtype=np.int64)
    return Population(values, groups=first, design=np.full(len(values), 0.5), periods=first)


def sample_python(study: Study, round_number: int, value: float, count: int, source: Source) -> Sample:
    values, _ = encode(study.spec, _population(np.full((count, len(study.spec.names)), value)))
    answers = sample_answers(list_questions(study, round_number), values, source)
    return {part: outputs for part, _, outputs in answers}


def _pool(questions: Sequence[Question], sample: Sample) -> Sample:
    alike: dict[object, list[Any]] = {_form(question): [] for question in questions}
    for part, outputs in sample.items():
        alike[_form(questions[part])].append(outputs)
    return {index: np.vstack(each) for index, each in enumerate(alike.values()) if each}


def _form(question: Question) -> object:
    """Far inputs look the same from every interval, so those with the same grid share their evidence."""
    return question.output_ranges if isinstance(question, ProjectionQuestion) else question
