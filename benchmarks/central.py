"""Speed and accuracy of `hushmean.central`, with its real OpenDP noise.

python benchmarks/central.py [speed] [formula] [search]
"""

import sys
import time

import numpy as np
import pandas as pd

from hushmean.central import TooFewUsersError, user_mean, winsorized_mean
from hushmean.concentration import concentration_radius

random = np.random.default_rng(0)

SHAPES = {
    "Gaussian at 1e9": lambda n: 1e9 + random.standard_normal(n),
    "uniform below 1e-9": lambda n: 1e-9 * random.random(n),
    "log-normal, σ = 1": lambda n: random.lognormal(0, 1, n),
    "log-normal, σ = 2": lambda n: random.lognormal(0, 2, n),
    "Poisson counts": lambda n: random.poisson(2, n),
    "90% zeros": lambda n: random.lognormal(3, 1, n) * (random.random(n) < 0.1),
    "3% ones": lambda n: random.random(n) < 0.03,
    "2% at 1,000 σ": lambda n: random.standard_normal(n) + 1000 * (random.random(n) < 0.02),
}


def best_times(*calls, repeats=5):
    """Interleaved, so that other load on the machine falls on all alike."""
    times = np.empty((repeats, len(calls)))
    for repeat in range(repeats):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            times[repeat, index] = time.perf_counter() - start
    return times.min(axis=0)


def compare_with_pandas(label, users, scale=1):
    frame = pd.DataFrame({"user": users, "value": scale * random.normal(10, 1, len(users))})
    options = {"user": "user", "value": "value", "epsilon": 1, "delta": 1e-12}
    baseline, given, found = best_times(
        lambda: frame.groupby("user")["value"].mean(),
        lambda: user_mean(frame, tau=5, **options),
        lambda: user_mean(frame, **options),
    )
    ratios = f"{given / baseline:.2f}× with τ, {found / baseline:.2f}× without"
    print(f"  {label:26} pandas {baseline:.2f} s; {ratios}")


def speed(rows=10_000_000):
    print(f"user_mean against a pandas group-by mean, {rows:,} rows")
    compare_with_pandas("10,000 users, shuffled", random.integers(10_000, size=rows))
    compare_with_pandas("100,000 users, sorted", np.arange(rows) // 100)
    compare_with_pandas("1,000,000 users, shuffled", random.integers(1_000_000, size=rows))
    users = random.integers(1_000_000, size=rows)
    compare_with_pandas("the same, half of them 0", users, scale=users % 2)
    x = random.standard_normal(10_000)
    given, found = best_times(
        lambda: winsorized_mean(x, tau=5, epsilon=1, delta=1e-8),
        lambda: winsorized_mean(x, epsilon=1, delta=1e-8),
        repeats=200,
    )
    print(f"winsorized_mean, {len(x):,} users: {1e3 * given:.2f} ms with τ, {1e3 * found:.2f} ms without")


def formula(n=10_000, trials=5000):
    print(f"mean squared error over 1/n + 288τ²/(nε)², n = {n:,}, {trials:,} trials, mean 0, 100, 1e9")
    tau = concentration_radius(rho=1, users=n)
    for epsilon in (0.1, 1):
        ratios = []
        for mean in (0, 100, 1e9):
            samples = (random.normal(mean, 1, n) for _ in range(trials))
            errors = [winsorized_mean(x, tau=tau, epsilon=epsilon, delta=n**-2).value - mean for x in samples]
            ratios.append(np.mean(np.square(errors)) / (1 / n + 288 * (tau / (n * epsilon)) ** 2))
        print(f"  ε = {epsilon:<4}", *(f"{ratio:.2f}" for ratio in ratios))


def search_errors(shape, n, trials):
    errors = []
    for _ in range(trials):
        x = shape(n).astype(float)
        try:
            value = winsorized_mean(x, epsilon=1, delta=1e-6).value
        except TooFewUsersError:
            continue
        errors.append((value - x.mean()) / x.std() * np.sqrt(n))
    if len(errors) < trials / 2:
        return f"{1 - len(errors) / trials:.0%} fail"
    failed = f", {1 - len(errors) / trials:.1%} fail" if len(errors) < trials else ""
    return f"{np.sqrt(np.mean(np.square(errors))):.1f} ({np.mean(errors):+.1f}){failed}"


def search(sizes=(1000, 5000, 20_000), trials=400):
    print(f"without τ, ε = 1, δ = 1e-6: root mean squared error (bias) in standard errors, for n = {sizes}")
    for name, shape in SHAPES.items():
        print(f"  {name:20}", *(f"{search_errors(shape, n, trials):24}" for n in sizes))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, formula, search)}
    for name in sys.argv[1:] or parts:
        parts.get(name, lambda: sys.exit(__doc__))()
