"""The cost of privacy in small samples."""

from hushmean_cli.reproduce.experiment import Chart, Experiment, Finding, Results, listed
from hushmean_cli.reproduce.setting import central_mean, inverse_root, known_tau, plain_mean

FIXED = (0.1, 0.5, 1)
CHART = Chart(
    "Independent data",
    (200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000),
    {"not private": plain_mean(), "ε = 1/√n": central_mean(inverse_root)}
    | {f"ε = {epsilon}": central_mean(epsilon) for epsilon in FIXED},
)


def findings(results: Results) -> list[Finding]:
    curves, n = results[CHART.title], 10_000
    fixed = [curves[f"ε = {epsilon}"] for epsilon in FIXED]
    theory = [1 / n + 288 * (known_tau(n) / (n * epsilon)) ** 2 for epsilon in FIXED]
    ratios = [curve.mse(n) / predicted for curve, predicted in zip(fixed, theory, strict=True)]
    shrinking = curves["ε = 1/√n"]
    return [
        Finding(
            "The error is that of the plain mean plus Laplace noise, 1/n + 288τ²/(nε)²",
            f"{listed(ratios, '.2f')} times that at n = 10,000, for ε = 0.1, 0.5, 1",
        ),
        Finding("At ε = 0.1 the 1/n² cost of privacy dominates", f"slope {fixed[0].slope():.2f}"),
        Finding(
            "The error is nearly all variance",
            f"squared bias is at most {max(curve.bias_share(n) for curve in fixed):.1%} of it at n = 10,000",
        ),
        Finding(
            "The histogram seldom fails from n = 1,000 up",
            f"at n = 1,000 it fails {listed([curve.failure_rate(1000) for curve in fixed], '.0%')} of the "
            f"time for ε = 0.1, 0.5, 1; at ε = 1/√n it fails "
            f"{listed([shrinking.failure_rate(size) for size in (1000, 5000, 20_000)], '.0%')} "
            "for n = 1,000, 5,000, 20,000",
        ),
    ]


EXPERIMENT = Experiment("small-samples", [CHART], findings)
