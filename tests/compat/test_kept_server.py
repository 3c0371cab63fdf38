"""Today's server opens a database that a release wrote, and carries its studies on."""

import pytest

from tests.compat.kept import SCRIPTS
from tests.compat.studies import (
    CLOSED,
    ENROLLED,
    LOCATING,
    MEASURING,
    TRUTH,
    UNOPENED,
    USERS,
    kind_of,
    make_reports,
    newer,
    read_figures,
    tolerance_of,
)
from tests.support.released import FIRST, SECOND


def each_study(common, purpose):
    """Of the second release's studies, only the newer kinds in round 2 are among the quick tests."""
    cases = [(FIRST, name) for name in common] + [
        pytest.param(SECOND, name, marks=() if name in newer("measuring") else pytest.mark.slow)
        for name in common + newer(purpose)
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


def answer(api, name, users):
    assert set(api.send(*make_reports(api.study(name), users), name=name)) == {"accepted"}


def assert_near_truth(api, name):
    """The reports are seeded. A fresh seed would miss by five standard errors about once in a million."""
    estimates = read_figures(api.estimate(name))
    assert estimates.keys() == TRUTH[kind_of(name)].keys()
    for label, each in estimates.items():
        # A wide interval must not excuse a wrong value, so there is a limit of 2% of the bounds too.
        limit = min(5 * each["std_error"], tolerance_of(name))
        assert abs(each["value"] - TRUTH[kind_of(name)][label]) <= limit, label


def is_within(before, now):
    """Whether a document still says all that it said."""
    if isinstance(before, dict):
        return all(key in now and is_within(value, now[key]) for key, value in before.items())
    if isinstance(before, list):
        return len(before) == len(now) and all(map(is_within, before, now))
    return before == now


def assert_nothing_has_changed(kept, api):
    for name, study in kept.facts["studies"].items():
        assert is_within(study, api.study(name)), name
    for name, figures in kept.facts["paper_estimates"].items():
        estimates = {each["name"]: each for each in api.estimate(name)["estimates"]}
        for label, expected in figures.items():
            assert [estimates[label]["value"], estimates[label]["std_error"]] == pytest.approx(expected, 1e-9)


def carry_on_measuring(kept, api, name):
    before = kept.facts["reports"][name]
    assert api.send(kept.facts["counted"][name], name=name) == ["duplicate"]
    answer(api, name, range(USERS, USERS + 200))
    assert api.advance(name)["state"] == "closed"
    assert api.counts(name) == (before["round1"], before["round2"] + 200)
    assert_near_truth(api, name)


def test_specs_broadcasts_and_the_paper_methods_estimates_are_unchanged(kept, kept_api):
    assert_nothing_has_changed(kept, kept_api)


@pytest.mark.slow
@each_study(MEASURING, "measuring")
def test_a_measuring_study_adds_new_reports_to_its_old_ones(kept, kept_api, name):
    assert_near_truth(kept_api, name)
    carry_on_measuring(kept, kept_api, name)


@each_study(LOCATING, "locating")
def test_a_locating_study_ends_round_1_at_its_target(kept, kept_api, clock, name):
    counted, target = kept.facts["reports"][name]["round1"], kept_api.study(name)["opening"]["target"]
    assert kept_api.send(kept.facts["counted"][name], name=name) == ["duplicate"]
    answer(kept_api, name, range(counted, target))
    assert kept_api.study(name)["state"] == "measuring"
    clock.skip(days=15)  # Past the end of a series.
    answer(kept_api, name, range(USERS))
    assert kept_api.counts(name) == (target, USERS)
    assert_near_truth(kept_api, name)


@each_study(UNOPENED, "unopened")
def test_an_unopened_study_opens_on_time(kept_api, clock, name):
    study = kept_api.study(name)
    assert kept_api.send(*make_reports(study, range(1)), name=name) == ["not_open"]
    clock.skip(days=31)
    if study["state"] == "locating":
        answer(kept_api, name, range(study["opening"]["target"]))
    clock.skip(days=15)
    answer(kept_api, name, range(USERS))
    assert_near_truth(kept_api, name)


@each_study(CLOSED, "closed")
def test_a_closed_study_keeps_its_estimate_and_takes_no_more(kept, kept_api, name):
    assert kept_api.send(kept.facts["counted"][name], name=name) == ["closed"]
    assert kept_api.estimate(name)["reports"] == kept.facts["reports"][name]
    assert_near_truth(kept_api, name)


def test_tokens_keep_their_roles_and_a_revoked_one_stays_revoked(kept, kept_api):
    def caller(label):
        headers = {"Authorization": f"Bearer {kept.facts['tokens'][label]['token']}"}
        return kept_api.anyone.get("/v1/caller", headers=headers)

    assert [caller(role).json()["role"] for role in ("reader", "enroller")] == ["reader", "enroller"]
    assert caller("revoked").status_code == 401


def test_an_enrolment_works_once_whichever_version_saw_it(kept, kept_api):
    spent, unspent = kept.facts["enrolments"]["spent"], kept.facts["enrolments"]["unspent"]
    reports = make_reports(kept_api.study(ENROLLED), range(1, 4))
    results = [
        kept_api.send(report | {"enrolment": token}, name=ENROLLED)
        for report, token in zip(reports, [spent, unspent, unspent], strict=True)
    ]
    assert results == [["enrolment"], ["accepted"], ["enrolment"]]
    assert kept_api.send(kept.facts["counted"][ENROLLED], name=ENROLLED) == ["duplicate"]
    assert kept_api.counts(ENROLLED) == (2, 0)


def test_a_second_start_finds_what_the_first_left(kept, start_thread, kept_api, kept_url):
    assert_nothing_has_changed(kept, start_thread(kept_url))


@pytest.mark.slow
def test_the_same_rows_carry_on_in_postgres(kept, released, postgres, start_thread, kept_url):
    url = postgres.create_database()
    released.run(SCRIPTS / "copy_database.py", kept_url, url)
    api = start_thread(url)
    assert_nothing_has_changed(kept, api)
    for name in ("measuring-adaptive-laplace-groups", "measuring-paper-bounded-vector"):
        carry_on_measuring(kept, api, name)
    assert api.create()["state"] == "locating"
