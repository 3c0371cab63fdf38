"""The cost of dependence between users."""

from hushmean_cli.reproduce import data
from hushmean_cli.reproduce.experiment import Chart, Experiment, Finding, Results, listed
from hushmean_cli.reproduce.setting import central_mean

MODELS: dict[str, data.Sampler] = {
    "independent": data.independent,
    "Toeplitz 0.95": data.toeplitz,
    "equicorrelated 1/(n − 1)": data.barely_correlated,
    "equicorrelated 1/4": data.equicorrelated,
}
SIZES = (2000, 5000, 10_000, 20_000, 50_000)
CHARTS = [
    Chart(f"ε = {epsilon}", SIZES, {name: central_mean(epsilon, model) for name, model in MODELS.items()})
    for epsilon in (0.1, 1)
]


def findings(results: Results) -> list[Finding]:
    def against_independent(chart: str) -> str:
        curves, n = results[chart], 5000
        weak = ("Toeplitz 0.95", "equicorrelated 1/(n − 1)")
        ratios = [curves[name].mse(n) / curves["independent"].mse(n) for name in weak]
        return f"Toeplitz, equicorrelated 1/(n − 1): {listed(ratios, '.1f')} times independent at n = 5,000"

    floors = [curves["equicorrelated 1/4"].mse(SIZES[-1]) for curves in results.values()]
    return [
        Finding("At ε = 0.1 the weakly dependent models are alike", against_independent("ε = 0.1")),
        Finding("At ε = 1 Toeplitz is far worse than the others", against_independent("ε = 1")),
        Finding(
            "Under equicorrelation 1/4 the MSE settles at 1/4",
            f"{listed(floors, '.3f')} at n = 50,000, for ε = 0.1, 1",
        ),
    ]


EXPERIMENT = Experiment("dependence", CHARTS, findings)
