"""What a metric asks, and how accurate that makes it."""

import numpy as np
import pytest

from hushmean.inference.fit import plain_band
from hushmean.inference.mixture import Batch, Mixture
from hushmean.methods.device import respond
from hushmean.methods.evidence import gather_projections
from hushmean.methods.intake import Gate, Submission
from hushmean.metrics.layouts import ask_again, ask_first, next_review
from hushmean.protocol.broadcast import Study
from hushmean.simulation import Population, run_trial
from hushmean.simulation.trial import play_round
from tests.support.played import Played, covers
from tests.support.stats import assert_mean

WIDE = {"bounds": [0, 60_000]}
KINDS = [pytest.param({}, id="mean"), pytest.param({"percentiles": [50]}, id="median")]


def load_times(metric, users, scale=1):
    return scale * metric.random.lognormal(6.3, 0.7, users)


def truth_of(metric):
    return np.exp(6.3 if metric.spec.percentiles else 6.3 + 0.7**2 / 2)


def share_asked_within(study, low, high):
    intervals = study.broadcast.layouts[0].intervals
    passed = np.cumsum([0, *(each.weight for each in intervals)])
    edges = [intervals[0].low, *(each.high for each in intervals)]
    return np.ptp(np.interp([low, high], edges, passed)) / passed[-1]


@pytest.mark.parametrize("epsilon", [0.01, 2, 20])
@pytest.mark.parametrize(
    "fields",
    [
        {"bounds": [-1e100, 1e100]},
        {"bounds": [1e9, 1e9 + 2], "percentiles": [1, 99]},
        {"bounds": [-1e-90, 0]},
        {"per_user": "any"},
        {"categories": ["a", "b"]},
        {"per_user": None, "steps": ["a", "b"]},
    ],
)
def test_a_first_question_survives_the_wire_and_is_answered(fields, epsilon):
    study = ask_first(Played(epsilon, groups=["x", "y"], **fields).spec)
    assert Study.model_validate_json(study.model_dump_json()) == study
    report = respond(study, 2, Population(np.ones(1), np.ones(1, dtype=int)))
    assert Gate(study).check(Submission.of(report)) is None
    assert (report.stratum, study.spec.fixed_groups) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("epsilon", "value"), [(2, 0), (2, 1e9 + 1), (20, 1e9 + 1), (20, 1e12)])
def test_users_who_all_agree_are_found_and_no_layout_collapses(kind, epsilon, value):
    metric = Played(epsilon, bounds=[1e9, 1e9 + 2], **kind)
    for _ in range(3):
        metric.play(np.full(250, value))
    assert metric.try_out(np.full(1000, value)).value == pytest.approx(np.clip(value, 1e9, 1e9 + 2), abs=0.1)


def test_a_share_keeps_its_one_question():
    metric = Played(per_user="any")
    assert next_review(metric.spec, 0) is None
    assert ask_again(metric.spec, metric.play(np.ones(500))) is None


@pytest.mark.parametrize("kind", KINDS)
def test_questions_close_in_and_then_stay_even_if_heavy_users_come_first(kind):
    metric = Played(**WIDE, **kind)
    first = metric.play(load_times(metric, 2500))
    assert share_asked_within(first.answers[0].study, 100, 2500) < 0.35
    assert share_asked_within(first.answers[-1].study, 100, 2500) > 0.4
    metric.play(load_times(metric, 2500))
    [only] = metric.play(np.sort(load_times(metric, 2500))[::-1]).answers
    assert share_asked_within(only.study, 100, 2500) > 0.4


def test_a_cell_that_contradicts_its_layout_gets_another():
    metric = Played(**WIDE)
    for _ in range(2):
        metric.play(load_times(metric, 1500))
    first, *_, last = metric.play(load_times(metric, 1500, scale=20)).answers
    assert share_asked_within(last.study, 4000, 30_000) > 1.5 * share_asked_within(first.study, 4000, 30_000)


def test_cells_from_before_a_jump_are_forgotten():
    metric = Played(**WIDE)
    for scale in (1, 10):
        metric.play(load_times(metric, 1500, scale))
    assert ask_first(metric.spec, metric.records) == ask_first(metric.spec, metric.records[1:])


def test_history_outlives_a_change_of_bounds_or_kind_unless_it_was_cut_off():
    metric = Played(**WIDE)
    metric.play(load_times(metric, 2000))
    metric.change(bounds=[-1e6, 1e6], percentiles=[50])
    assert share_asked_within(ask_first(metric.spec, metric.records), 300, 900) > 0.5
    assert ask_again(metric.spec, metric.records[0]).spec == metric.spec
    clipped = Played(bounds=[0, 100])
    clipped.play(load_times(clipped, 2000))
    clipped.change(**WIDE)
    assert ask_first(clipped.spec, clipped.records) == ask_first(clipped.spec)


@pytest.mark.slow
def test_layouts_count_by_their_users_and_not_by_their_precision():
    """A quarter of the users, the heavy ones, answer a question that tells far less."""
    metric = Played(bounds=[0, 100])
    plain = ask_first(metric.spec)
    fitted = ask_first(metric.spec, [metric.play(metric.random.normal(10, 1, 3000))])

    def ask(study, values):
        nobody = np.zeros(len(values), dtype=int)
        return gather_projections(
            study, play_round(study, 2, values[:, None], nobody, nobody > 0, metric.source)
        )[0]

    means = []
    for _ in range(40):
        heavy, light = ask(plain, np.full(2000, 30.0)), ask(fitted, metric.random.normal(10, 1, 6000))
        means.append(plain_band(Mixture(light, [Batch(heavy), Batch(light)]).pool(), 0.95))
    assert_mean([each.value for each in means], 15)
    assert 0.6 < np.std([each.value for each in means]) / means[0].std_error < 1.4


@pytest.mark.slow
def test_a_small_first_cell_does_not_pass_its_prior_off_as_a_measurement():
    metric = Played(0.3, bounds=[0, 100])
    draws = (metric.random.choice([0, 30, 60, 90], 150, p=[0.3, 0.45, 0.2, 0.05]) for _ in range(15))
    assert sum(covers(metric.try_out(values), 30) for values in draws) >= 14


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "users", "trials"),
    [({}, 300, 60), *(({"percentiles": [50]}, *size) for size in ((300, 60), (300_000, 15)))],
)
def test_a_first_period_is_covered_whoever_comes(kind, users, trials):
    metric = Played(window="0s", **WIDE, **kind)
    estimates = [metric.try_out(load_times(metric, users)) for _ in range(trials)]
    assert np.mean([covers(each, truth_of(metric)) for each in estimates]) >= 0.93


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_heavy_users_who_report_first_add_no_bias(kind):
    """The first half of these users average half as much again as all do."""
    metric = Played(**WIDE, **kind)
    estimates = [metric.try_out(np.sort(load_times(metric, 10_000))[::-1]) for _ in range(30)]
    assert np.mean([each.value for each in estimates]) == pytest.approx(truth_of(metric), rel=0.04)
    assert np.mean([covers(each, truth_of(metric)) for each in estimates]) >= 0.93


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_later_periods_are_as_accurate_as_a_study_also_after_values_double(kind):
    users, values = 2000, {"third": [], "doubled": [], "study": []}
    for seed in range(10):
        metric = Played(1, seed, **WIDE, **kind)
        for name, scale in (("third", 1), ("doubled", 2)):
            for _ in range(2):
                metric.play(load_times(metric, users, scale))
            values[name] += [metric.try_out(load_times(metric, users, scale)).value / scale for _ in range(6)]
        spec = metric.spec.model_copy(update={"expected_users": users})
        for scale in (1, 2) * 3:
            document = run_trial(spec, Population(load_times(metric, users, scale)), metric.source)
            values["study"].append(document.estimates[0].value / scale)
    third, doubled, study = (np.mean((np.array(each) - truth_of(metric)) ** 2) for each in values.values())
    assert max(third, doubled) <= study
