import json

import pytest
from pydantic import ValidationError

from hushmean.methods.device import histogram_questions
from hushmean.protocol.broadcast import Study
from hushmean.protocol.explain import explain
from hushmean.protocol.spec import MAX_BITS
from tests.support.builders import PAPER, locating, make_spec


@pytest.mark.parametrize(
    ("fields", "advice"),
    [
        ({"epsilon": 0}, "from 0.001 to 20"),
        ({"epsilon": 1e6}, "from 0.001 to 20"),
        ({"epsilon": float("nan")}, "finite"),
        ({"epsilon": True}, "number"),
        ({"bounds": [5, 1]}, "low end comes first"),
        ({"bounds": [1e15, 1e15 + 1]}, "too close"),
        ({"bounds": [-1e308, 1e308]}, "rescale"),
        ({"bounds": [[0, 1], [0, 2]]}, "a pair for each of: value"),
        ({"name": "a/b"}, "letters, digits"),
        ({"name": "a\n"}, "letters, digits"),
        ({"epsilom": 1}, "epsilom: there is no such field"),
        ({"bounds": [5]}, "bounds: needs two numbers"),
        ({"bounds": [[0, 1], []]}, "bounds.1: needs two numbers"),
        ({"kind": "percentiles", "percentiles": [0.5, 0.9]}, "write 50 for the median"),
        ({"method": "paper"}, "needs tau"),
        ({"method": "paper", "tau": 1e-6}, "Raise tau to 0.000617"),
        ({"tau": 1}, "leave it out"),
        ({"kind": "regression"}, "covariates"),
        ({"kind": "regression", "columns": ["intercept"]}, "another name"),
        ({"columns": ["a", "a"]}, "twice"),
        ({"columns": ["a\x1b[0m"]}, "printable"),
        ({"columns": [str(i) for i in range(65)]}, "List should have at most 64 items, not 65"),
        ({"kind": "curve", "groups": ["a", "b"]}, "groups goes with kind 'mean' or"),
        ({"kind": "curve", "points": [2]}, "within the design range"),
        ({"bounds": None}, "needs bounds"),
        ({"kind": "share"}, "bounds goes with kind"),
        ({"kind": "percentiles"}, "such as [50, 90]"),
        ({"kind": "percentiles", "percentiles": [100]}, "less than 100"),
        ({"kind": "percentiles", "percentiles": [50], "method": "paper"}, "leave method out"),
        ({"percentiles": [50]}, "'percentiles' only"),
        ({"kind": "categories", "bounds": None}, "needs its labels"),
        ({"kind": "categories", "bounds": None, "categories": ["\u00e9", "e\u0301"]}, "Unicode forms"),
        ({"kind": "share", "bounds": None, "round1_deadline": "2030-01-01T00:00Z"}, "no round 1"),
        ({"groups": ["a", "b"], "baseline": "c"}, "one of groups"),
        ({"period": "week"}, "both period"),
        ({"period": "fortnight", "periods": 2}, "'day', 'week', 'month' or"),
        ({"period": "day", "periods": 2, **PAPER}, "leave method out"),
        ({"period": "day", "periods": 500, "groups": list("abcdefghi")}, "too many figures"),
        ({"period": "month", "periods": 9, "opens_at": "9999-09-01T00:00Z"}, "shorten"),
        (
            {
                "period": "day",
                "periods": 2,
                "opens_at": "2030-01-01T00:00Z",
                "round2_deadline": "2030-01-03T00:00Z",
            },
            "later round2_deadline",
        ),
        ({"sample": 25}, "such as 0.25"),
        ({"bounds": [[0, 1], [5, 1]]}, "bounds.1: the low end"),
        ({"opens_at": "2030"}, "date and time"),
        ({"groups": ["a"]}, "at least two"),
        ({"groups": ["a", "\u202eb"]}, "printable"),
        ({"bandwidth": 0.1}, "'curve' only"),
        ({"opens_at": "2030-01-02T00:00Z", "round1_deadline": "2030-01-01T00:00Z"}, "that order"),
        ({"round1_deadline": "2030-01-01T00:00"}, "timezone"),
    ],
)
def test_a_spec_that_cannot_work_says_what_to_change(fields, advice):
    with pytest.raises(ValidationError) as caught:
        make_spec(**fields)
    assert advice in explain(caught.value.errors())


@pytest.mark.parametrize("tau", [0.000617, 0.7, 3, 10, 500])
def test_the_papers_bins_cover_the_bounds(tau):
    [question] = histogram_questions(locating(method="paper", tau=tau))
    bins = question.probes[0].mechanism
    assert bins.low <= -10 and bins.high >= 10 and bins.size <= MAX_BITS
    assert (bins.high - bins.low) / bins.cells == pytest.approx(2 * tau)


def test_ordinary_labels_and_close_points_keep_their_names():
    assert make_spec(groups=["St\u00a0Ives", "\u0645\u06cc\u200c\u0631\u0648\u0645"]).groups
    spec = make_spec(kind="curve", design=[1.7e12, 1.8e12], points=[1.7e12 + 1], **PAPER)
    assert spec.coordinates[0].name == "f(1700000000001)"


def test_a_study_from_a_newer_server_still_reads():
    study = locating()
    newer = study.model_dump(mode="json") | {"new": 1}
    newer["spec"]["newer"] = 2
    assert Study.model_validate_json(json.dumps(newer)) == study
