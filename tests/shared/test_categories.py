"""Categories and shares. Seeded."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from hushmean.mechanisms.randomness import SystemSource
from hushmean.mechanisms.seeded import SeededSource
from hushmean.mechanisms.subset import SubsetSelection
from hushmean.methods.device import respond
from hushmean.methods.intake import Gate, Submission
from hushmean.simulation import Population
from tests.support.builders import coverage, locating, run_trials, sketch_trials, values_of
from tests.support.stats import assert_rate

SHARE = {"kind": "share", "bounds": None}


def labelled(count):
    return {"kind": "categories", "bounds": None, "categories": [f"c{index}" for index in range(count)]}


def zipf(labels, users=20_000):
    odds = np.arange(1, labels + 1) ** -1.3
    return np.repeat(np.arange(labels), np.round(users * odds / odds.sum()).astype(int))


@pytest.mark.parametrize("source", [SeededSource(0), SystemSource()], ids=["seeded", "system"])
@pytest.mark.parametrize(("size", "chosen", "label"), [(5, 2, 1), (4, 3, 3), (2, 1, 0)])
def test_every_subset_has_exactly_its_chance(source, size, chosen, label):
    """Sixteen checks on the system's generator, each with a false-alarm rate of FALSE_ALARM / 100."""
    draws = 20_000
    bits = SubsetSelection(size, chosen, Fraction(1)).randomise(np.full(draws, float(label)), source)
    seen = Counter(map(tuple, bits.tolist()))
    assert len(seen) == math.comb(size, chosen) and (bits.sum(axis=1) == chosen).all()
    total = math.e * math.comb(size - 1, chosen - 1) + math.comb(size - 1, chosen)
    for subset, hits in seen.items():
        assert_rate(hits, draws, (math.e if subset[label] else 1) / total, checks=100)


@pytest.mark.parametrize("epsilon", [Fraction(1, 1000), Fraction(1), Fraction(20)])
@pytest.mark.parametrize(("size", "chosen"), [(2, 1), (513, 1), (513, 138), (513, 512)])
def test_no_subset_size_spends_more_than_epsilon(epsilon, size, chosen):
    omit = Fraction(SubsetSelection(size, chosen, epsilon).omit)
    ratio = (1 - omit) / omit * Fraction(size - chosen, chosen)
    assert 0.999 * epsilon < math.log(ratio) <= epsilon


def test_what_is_no_label_counts_as_other():
    bits = SubsetSelection(3, 1, Fraction(20)).true_bit(np.array([0, 1, 2, 3, -1, np.nan, 1e300]))
    assert bits.tolist() == [0, 1, 2, 2, 2, 2, 2]


def test_the_gate_takes_only_subsets_of_the_right_size():
    study = locating(**labelled(9))
    honest, gate = Submission.of(respond(study, 2, Population(np.array([4.0])))), Gate(study)
    assert study.state == "measuring" and gate.check(honest) is None
    assert gate.check(honest._replace(bits="1" * 10)).code == "out_of_range"
    assert gate.check(honest._replace(bits=honest.bits + "0")).code == "wrong_shape"
    assert gate.check(honest._replace(round=1)).code == "wrong_round"


@pytest.mark.parametrize(("epsilon", "users"), [(0.001, 40), (1, 5000), (20, 40), (20, 10**11)])
@pytest.mark.parametrize("labels", [1, 512])
def test_shares_are_not_negative_and_sum_to_one(epsilon, users, labels):
    [document] = sketch_trials(zipf(labels), 1, epsilon=epsilon, expected_users=users, **labelled(labels))
    assert document.estimates[-1].name == "other" and len(document.estimates) == labels + 1
    assert sum(each.value for each in document.estimates) == pytest.approx(1)
    assert all(0 <= each.ci_low <= each.value <= each.ci_high <= 1 for each in document.estimates)


def test_other_may_be_declared_and_undeclared_labels_are_found():
    fields = {"kind": "categories", "bounds": None, "categories": ["other", "ダーク"]}
    [document] = run_trials(lambda r: r.choice([0, 7], 20_000, p=[0.7, 0.3]), 1, **fields)
    assert {each.name: each.value for each in document.estimates} == pytest.approx(
        {"ダーク": 0.7, "other": 0.3}, abs=0.03
    )


@pytest.mark.slow
def test_a_long_tail_has_a_quarter_of_the_unbiased_error():
    labels = zipf(100)
    documents = sketch_trials(labels, 100, expected_users=len(labels), **labelled(100))
    truth, unbiased = np.bincount(labels) / len(labels), SubsetSelection.optimal(100, Fraction(1))
    errors = [(values_of(documents, index) - share) ** 2 for index, share in enumerate(truth)]
    assert np.mean(errors) <= 0.25 * unbiased.variance(truth).mean() / len(labels)
    assert np.mean([coverage(documents, share, index) for index, share in enumerate(truth)]) >= 0.93


@pytest.mark.parametrize("noise", ["laplace", "bounded"])
def test_a_share_has_the_variance_of_randomised_response(noise):
    documents = run_trials(lambda _: np.arange(1000) < 300, 400, noise=noise, **SHARE)
    assert documents[0].reports.round1 == 0 and [each.name for each in documents[0].estimates] == ["value"]
    assert np.mean((values_of(documents) - 0.3) ** 2) == pytest.approx(np.e / (np.e - 1) ** 2 / 1000, rel=0.2)
    assert coverage(documents, 0.3) >= 0.93
