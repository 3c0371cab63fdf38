"""The web SDK's randomisers, against the Python SDK's and under the audit. Its noise cannot be seeded."""

import json

import numpy as np
import pytest
from scipy import stats

from hushmean.audit import Case, WebSdk, list_web_cases, run_web_case
from hushmean.audit.cases import prepare_study, sample_python
from hushmean.errors import HushmeanError
from hushmean.mechanisms.seeded import SeededSource
from tests.support.builders import measuring
from tests.support.stats import FALSE_ALARM
from tests.web.building import build

MECHANISMS = {
    "unary bits": (Case("adaptive", "mean", "laplace", 1), 1),
    "symmetric bits": (Case("paper", "vector", "laplace", 1), 3),
    "laplace on one step": (Case("adaptive", "share", "laplace", 2), 0.7),
    "laplace on a grid": (Case("adaptive", "vector", "laplace", 2), 6.3),
    "laplace, split": (Case("paper", "curve", "laplace", 2), 3.1),
    "bounded": (Case("adaptive", "percentiles", "bounded", 2), 4),
    "bounded, split": (Case("paper", "vector", "bounded", 2), 9),
    "subset": (Case("adaptive", "categories", "laplace", 2), 0.7),
}
FAULTS = {
    "less noise for a metric's user with no value": (
        (
            "private/report.ts",
            "const shape =",
            "if (value === null) assignment.study.spec.epsilon = 9; const shape =",
        ),
        Case("metric", "categories", "its own", 2),
    ),
    "half the Laplace noise": (
        ("mechanisms/laplace.ts", "(numerator, cost)", "(numerator, 2n * cost)"),
        Case("adaptive", "mean", "laplace", 2),
    ),
    "half the bounded noise": (
        ("mechanisms/piecewise.ts", "sampleBernoulli(scatter)", "sampleBernoulli(scatter / 2)"),
        Case("adaptive", "mean", "bounded", 2),
    ),
    "a true bit that is never cleared": (
        ("mechanisms/histogram.ts", "!sampleBernoulli(clear)", "true"),
        Case("paper", "mean", "laplace", 1),
    ),
    "a subset that holds the true label too often": (
        ("mechanisms/subset.ts", "sampleBernoulli(omit)", "sampleBernoulli(omit / 2)"),
        Case("adaptive", "categories", "laplace", 2),
    ),
    "no projection": (
        ("mechanisms/grid.ts", "Math.min(value, high)", "value"),
        Case("paper", "mean", "laplace", 2),
    ),
    "coordinates that each spend all of ε": (
        ("protocol/questions.ts", "paper ? ranges.length : 1", "1"),
        Case("paper", "vector", "laplace", 2),
    ),
}


@pytest.fixture
def sdk(package):
    return WebSdk(package)


def compare(first, second):
    """For each column, the p-value that two samples share its distribution. On integers, it errs high."""
    if first.dtype != np.bool_:
        return [stats.ks_2samp(*pair, method="asymp").pvalue for pair in zip(first.T, second.T, strict=True)]
    ones = first.sum(axis=0)
    fisher = stats.hypergeom(len(first) + len(second), ones + second.sum(axis=0), len(first))
    return (2 * np.minimum(fisher.cdf(ones), fisher.sf(ones - 1))).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", MECHANISMS)
def test_both_sdks_give_the_same_distribution(sdk, name):
    case, epsilon = MECHANISMS[name]
    study, value = prepare_study(case, epsilon), 2 if case.kind == "categories" else 0.3
    web = sdk.sample(study, case.round, value, 30_000)
    python = sample_python(study, case.round, value, 100_000, SeededSource(1))
    parts = [np.repeat(list(each), [len(rows) for rows in each.values()])[:, None] for each in (web, python)]
    p_values = compare(*parts)
    for part in python:
        p_values += compare(web[part], python[part])
        # The sum of a row shows whether its columns move together.
        p_values += compare(*(each[part].sum(axis=1, keepdims=True) for each in (web, python)))
    assert min(p_values) > FALSE_ALARM / len(p_values)


@pytest.mark.slow
def test_the_audit_passes_the_real_randomisers_and_has_power(sdk):
    finding = run_web_case(Case("adaptive", "mean", "laplace", 2), 1.0, 20_000, sdk)
    assert finding.passed and finding.lower_bound > 0.6


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_the_audit_catches_a_planted_fault(tmp_path, name):
    fault, case = FAULTS[name]
    assert not run_web_case(case, 1.0, 60_000, WebSdk(build(tmp_path, fault))).passed


@pytest.mark.slow
def test_the_command_audits_every_case(hushmean, package):
    document = json.loads(hushmean("audit", "--web", package, "--samples", 1000, "--json"))
    assert document["passed"] and len(document["findings"]) == len(list_web_cases())


def test_the_command_names_a_folder_that_is_not_built(hushmean, tmp_path):
    assert "npm run build" in hushmean("audit", "--web", tmp_path, fails=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("{ throw new Error('broken') }", "failed in Node: Error: broken"),
        ("({ part: 0, values: [1, 2] })", "does not fit"),
    ],
)
@pytest.mark.usefixtures("package")
def test_a_broken_build_is_an_error_and_no_pass(tmp_path, answer, cause):
    (tmp_path / "dist").mkdir()
    (tmp_path / "package.json").write_text('{"type": "module"}')
    source = f"export const _readStudy = () => 0, _prepareAnswer = () => () => {answer};"
    (tmp_path / "dist" / "index.js").write_text(source)
    with pytest.raises(HushmeanError, match=cause):
        WebSdk(tmp_path).sample(measuring(), 2, 0, 10)
