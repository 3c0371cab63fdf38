"""The audit must pass on the product, and fail on each planted fault. Seeded."""

from fractions import Fraction

import numpy as np
import pytest

from hushmean.audit import Case, list_cases, run_case
from hushmean.mechanisms.grid import GridMechanism
from hushmean.mechanisms.laplace import GridLaplace
from hushmean.mechanisms.piecewise import Piecewise
from hushmean.mechanisms.randomised_response import HistogramBits
from hushmean.mechanisms.seeded import SeededSource
from hushmean.mechanisms.subset import SubsetSelection
from hushmean.methods.device import list_questions, round_cost
from hushmean.methods.paper import ask
from tests.support.builders import PAPER, measuring


def audit(*case):
    return run_case(Case(*case), 1.0, 30_000, SeededSource(0))


@pytest.mark.parametrize("case", list_cases(), ids=lambda case: "-".join(map(str, vars(case).values())))
def test_the_product_passes_and_the_audit_has_power(case):
    finding = run_case(case, 1.0, 30_000, SeededSource(0))
    assert finding.passed
    assert finding.lower_bound > (0.05 if case.method == "paper" else 0.6) * finding.claimed


@pytest.mark.parametrize("method", ["adaptive", "paper"])
class TestPlantedFaults:
    def test_half_the_laplace_noise(self, monkeypatch, method):
        monkeypatch.setattr(GridLaplace, "scale", property(lambda self: self.steps / self.epsilon / 2))
        assert not audit(method, "mean", "laplace", 2).passed

    def test_half_the_bounded_noise(self, monkeypatch, method):
        honest = Piecewise.scatter.fget
        monkeypatch.setattr(Piecewise, "scatter", property(lambda self: honest(self) / 2))
        assert not audit(method, "mean", "bounded", 2).passed

    def test_a_true_bit_that_is_never_cleared(self, monkeypatch, method):
        honest = HistogramBits.randomise

        def leaky(self, values, source):
            bits = honest(self, values, source)
            bits[np.arange(len(values)), self.true_bit(values)] = True
            return bits

        monkeypatch.setattr(HistogramBits, "randomise", leaky)
        assert not audit(method, "mean", "laplace", 1).passed

    def test_no_projection(self, monkeypatch, method):
        monkeypatch.setattr(GridMechanism, "project", lambda self, x: (x - self.low) / (self.high - self.low))
        assert not audit(method, "mean", "laplace", 2).passed


def test_a_vector_whose_coordinates_each_spend_the_whole_epsilon(monkeypatch):
    build, cover = ask.build_probe, ask._cover
    monkeypatch.setattr(ask, "build_probe", lambda study, c, j, _: build(study, c, j, Fraction(1, 2)))
    monkeypatch.setattr(ask, "_cover", lambda coordinate, tau, _: cover(coordinate, tau, Fraction(1, 2)))
    assert not audit("paper", "vector", "laplace", 1).passed
    assert not audit("paper", "vector", "laplace", 2).passed


@pytest.mark.parametrize("method", [{}, PAPER])
@pytest.mark.parametrize(
    "kind", [{}, {"columns": list("abc")}, {"kind": "regression", "columns": ["x"]}, {"kind": "curve"}]
)
def test_every_question_spends_exactly_what_is_charged(method, kind):
    study = measuring(epsilon=0.7, **method, **kind)
    for question in list_questions(study, 2):
        assert sum(probe.mechanism.epsilon for probe in question.probes) == round_cost(study.spec)
    for question in list_questions(study, 1):
        bits = [probe.mechanism for probe in question.probes]
        loss = sum(np.log((1 - b.clear) / b.rise * (1 - b.rise) / b.clear) for b in bits)
        assert loss == pytest.approx(float(round_cost(study.spec)))


def test_a_subset_that_holds_the_true_label_too_often(monkeypatch):
    honest = SubsetSelection.omit.fget
    monkeypatch.setattr(SubsetSelection, "omit", property(lambda self: honest(self) / 2))
    assert not audit("adaptive", "categories", "laplace", 2).passed


@pytest.mark.parametrize("kind", ["share", "percentiles", "series"])
def test_half_the_noise_in_a_newer_kind(monkeypatch, kind):
    monkeypatch.setattr(GridLaplace, "scale", property(lambda self: self.steps / self.epsilon / 2))
    assert not audit("adaptive", kind, "laplace", 2).passed
