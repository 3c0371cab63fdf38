"""Pairs of arms whose true difference is known: made-up hard cases, real experiments, and changed panels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.cells import mix
from benchmarks.panels import MAIN, load_averages, load_table, purchases, r_dataset
from hushmean.arrays import Floats
from hushmean.simulation.imagined import thin_out


class Experiment(NamedTuple):
    baseline: Floats
    arm: Floats
    bounds: tuple[float, float]

    @property
    def samples(self) -> list[Floats]:
        return [thin_out(np.clip(each, *self.bounds))[:, None] for each in (self.baseline, self.arm)]


def lift_top(values: Floats, share: float, factor: float) -> Floats:
    return np.where(values > np.quantile(values, 1 - share), factor * values, values)


def among_zeros(values: Floats, share: float, users: int = 4000) -> Floats:
    buyers = round(share * users)
    return np.append(np.zeros(users - buyers), np.quantile(values, np.arange(0.5, buyers) / buyers))


def list_hard() -> dict[str, Experiment]:
    totals = load_table("totals", lambda: purchases().groupby("customer_id")[["dollar_value"]].sum())
    spend, bounds = totals.dollar_value.to_numpy(), (0, 15_000)
    signed = np.append(
        -mix((300, stats.lognorm(1.1, scale=4000))), mix((700, stats.lognorm(1.2, scale=6000)))
    )
    limited = np.minimum(1.15 * spend, np.quantile(spend, 0.95))
    return {
        "15% more, but no top 5%": Experiment(spend, limited, bounds),
        "top 3% doubled": Experiment(spend, lift_top(spend, 0.03, 2), bounds),
        "buyers from 2% to 3%": Experiment(among_zeros(spend, 0.02), among_zeros(spend, 0.03), bounds),
        "signed, 72% zeros": Experiment(
            among_zeros(signed, 0.28), 1.3 * among_zeros(signed, 0.28), (-200_000, 500_000)
        ),
    }


REAL = {
    "job training, earnings": ("causaldata/nsw_mixtape", "re78", "treat", 0, 1, (0, 200_000)),
    "health plan, spending": ("sampleSelection/RandHIE", "meddol", "coins", 95, 0, (0, 40_000)),
    "health plan, hospital bills": ("sampleSelection/RandHIE", "inpdol", "coins", 25, 50, (0, 40_000)),
    "health plan, visits": ("sampleSelection/RandHIE", "mdvis", "coins", 95, 0, (0, 365)),
    "class size, maths": ("AER/STAR", "mathk", "stark", "regular", "small", (0, 1000)),
    "epilepsy drug, seizures": ("MASS/epil", "y", "trt", "placebo", "progabide", (0, 300)),
    "job search, depression": ("mediation/jobs", "depress2", "treat", 0, 1, (1, 5)),
    "incentive, collected a result": ("causaldata/thornton_hiv", "got", "any", 0, 1, (0, 10)),
}
"""A table, its outcome, the column that names the arm, the baseline, the other arm, and bounds."""


def list_real() -> dict[str, Experiment]:
    found = {}
    for name, (source, outcome, column, *arms, bounds) in REAL.items():
        table = load_table(name, lambda s=source, c=[outcome, column]: r_dataset(s)[c].dropna())
        baseline, arm = (table[outcome][table[column] == each].to_numpy(float) for each in arms)
        found[name] = Experiment(baseline, arm, bounds)
    return found


CHANGES: dict[str, Callable[[Floats], Floats]] = {
    "10% more": lambda values: 1.1 * values,
    "20% less": lambda values: 0.8 * values,
    "top 3% doubled": lambda values: lift_top(values, 0.03, 2),
    "no top 5%": lambda values: np.minimum(values, np.quantile(values, 0.95)),
}


def list_changed() -> dict[str, Experiment]:
    return {
        f"{name}, {label}": Experiment(load_averages(name), change(load_averages(name)), panel.bounds)
        for name, panel in MAIN.items()
        for label, change in CHANGES.items()
    }
