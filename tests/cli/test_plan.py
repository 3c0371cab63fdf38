"""Planning from a file, a shape or groups."""

import json

import pytest

SHARE = ["plan", "--epsilon", 1, "--kind", "share"]


@pytest.fixture
def sample(tmp_path):
    """One user in ten says yes, on each of many rows."""
    rows = [f"{user},{int(user < 10)}\n" for user in range(100) for _ in range(9 if user < 10 else 1)]
    file = tmp_path / "sample.csv"
    file.write_text("id,bought\n" + "".join(rows))
    return [file, "--user", "id", "--value", "bought"]


def test_each_user_of_a_file_counts_once(hushmean, sample):
    goal = ["--users", 10_000, "--json"]
    from_file, guessed = (json.loads(hushmean(*SHARE, *goal, *each)) for each in (sample, ["--centre", 0.1]))
    assert from_file["width"] == pytest.approx(guessed["width"])


@pytest.mark.slow
def test_a_plan_says_which_difference_it_is_for(hushmean, sample):
    mean = ["plan", "--epsilon", 1, "--bounds", 0, 50, "--arms", 2, "--users", 50_000]
    assert "uncapped means, if every user's value changes in proportion" in hushmean(*mean, *sample)
    assert "It assumes a bell shape" in hushmean(*mean, "--spread", 2)


def test_groups_get_their_own_width_beside_the_overall_one(hushmean):
    text = hushmean(*SHARE, "--users", 10_000, "--groups", 4)
    assert "for each of 4 groups" in text and "For all users together" in text


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (["--centre", 0.1], "takes the place of --centre"),
        (["--value", "id"], "must hold 0 or 1"),
        (["--groups", 2, "--arms", 2], "not both"),
    ],
)
def test_a_mistake_is_named(hushmean, sample, extra, cause):
    assert cause in hushmean(*SHARE, "--users", 10_000, *sample, *extra, fails=True)
