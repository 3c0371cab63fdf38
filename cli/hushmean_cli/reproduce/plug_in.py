"""τ from a private variance: ε = 1 for the variance and 1 for the mean."""

from hushmean.central import Bisection, CoinPress
from hushmean_cli.reproduce import data
from hushmean_cli.reproduce.experiment import Chart, Experiment, Finding, Results, listed
from hushmean_cli.reproduce.setting import central_mean, plain_mean

PLUG_INS = {
    "bisection": Bisection(variance_range=(0.1, 10_000), guess=300),
    "CoinPress": CoinPress(variance_range=(0.1, 10_000), guess=300),
}


def chart(title: str, model: data.Sampler) -> Chart:
    trials = {"not private": plain_mean(model), "known variance": central_mean(1, model)}
    trials |= {name: central_mean(2, model, plug_in) for name, plug_in in PLUG_INS.items()}
    return Chart(title, (1000, 2000, 4000, 6000, 10_000), trials)


CHARTS = [
    chart("Independent", data.independent),
    chart("Equicorrelated 1/4", data.equicorrelated),
    chart("Toeplitz 0.95", data.toeplitz),
]


def findings(results: Results) -> list[Finding]:
    def against_known(name: str) -> str:
        ratios = [each[name].mse(10_000) / each["known variance"].mse(10_000) for each in results.values()]
        return f"{listed(ratios, '.2f')} times at n = 10,000: independent, equicorrelated, Toeplitz"

    curves = results["Independent"]
    gains = [curves["bisection"].mse(size) / curves["CoinPress"].mse(size) for size in (1000, 2000, 4000)]
    return [
        Finding("For large n, bisection matches the known variance", against_known("bisection")),
        Finding("For large n, CoinPress matches the known variance", against_known("CoinPress")),
        Finding(
            "CoinPress clearly beats bisection from n = 1,000 to 6,000",
            f"bisection has {listed(gains, ',.1f')} times its MSE at n = 1,000, 2,000, 4,000, independent",
        ),
    ]


EXPERIMENT = Experiment("plug-in", CHARTS, findings)
