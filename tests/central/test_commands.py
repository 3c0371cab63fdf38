"""`hushmean central` and `hushmean reproduce`, as a user runs them."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

from hushmean.central import SeededNoise, longitudinal_regression
from hushmean_cli.app import run
from hushmean_cli.reproduce import EXPERIMENTS


@pytest.fixture
def central(tmp_path):
    """The command's arguments, for 3,000 users who average 1e9 + 0.5, and 17 rows without a value."""
    values = np.append(1e9 + np.linspace(0, 1, 6000), np.full(17, np.nan))
    path = tmp_path / "panel.csv.gz"
    pd.DataFrame({"who": np.arange(6017) // 2 % 3000, "x": values}).to_csv(path, index=False)
    return ["central", str(path), "--user", "who", "--value", "x", "--epsilon", "2", "--delta", "1e-8"]


@pytest.mark.parametrize("tau", [[], ["--tau", "1"]])
def test_json_holds_the_release_and_nothing_else(central, tau, capsys):
    assert run([*central, *tau, "--json"]) == 0
    output = capsys.readouterr()
    document = json.loads(output.out)
    (estimate,) = document.pop("estimates")
    assert document == {"column": "x", "epsilon": 2, "delta": 1e-8, "users": 3000, "warnings": []}
    assert set(estimate) == {"name", "value", "noise_scale", "projection_low", "projection_high"}
    # Noise passes 16 scales about once in nine million runs.
    assert abs(estimate["value"] - (1e9 + 0.5)) < 16 * estimate["noise_scale"]
    assert "were skipped" in output.err
    assert "17" not in output.err


def test_text_keeps_the_digits_of_a_large_mean(central, capsys):
    assert run([*central, "--tau", "1"]) == 0
    assert capsys.readouterr().out.startswith("mean of x: 1000000000.")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (["--delta", "0.01"], "too large for 3,000 users"),
        (["--epsilon", "nan"], "epsilon must be a positive"),
        (["--x", "who", "--tau", "1"], "leave out --tau with --x"),
        (["--x", "x"], "each column only once"),
        (["--tau", "0"], "tau must be a positive"),
        (["--epsilon", "0.001", "--delta", "1e-12"], "too few users"),
    ],
)
def test_a_failure_is_one_line_and_no_release(central, change, cause, capsys):
    assert run([*central, *change]) == 1
    output = capsys.readouterr()
    assert output.out == ""
    assert cause in output.err.splitlines()[-1]


def test_a_date_as_x_gives_a_slope_per_day(tmp_path, capsys):
    slopes = np.linspace(1, 3, 2000)
    rows = (
        f"{user},2024-03-{day:02},{slope * day:.4f}\n" for user, slope in enumerate(slopes) for day in (1, 9)
    )
    (tmp_path / "panel").write_text("who,when,y\n" + "".join(rows))
    options = ["--user", "who", "--value", "y", "--x", "when", "--epsilon", "8", "--delta", "1e-8"]
    assert run(["central", str(tmp_path / "panel"), *options, "--json"]) == 0
    intercept, slope = json.loads(capsys.readouterr().out)["estimates"]
    assert (intercept["name"], slope["name"]) == ("intercept", "when")
    # The noisy count of users, of scale 1.25, moves the slope by under 0.01 more.
    assert abs(slope["value"] - 2) < 16 * slope["noise_scale"] + 0.01
    assert run(["central", str(tmp_path / "panel"), *options]) == 0
    assert "slope on when, per day: " in capsys.readouterr().out


def test_a_warning_names_the_column(tmp_path, capsys):
    rows = (f"{user},{dose},{dose * user}\n" for user in range(400) for dose in (1, 2))
    (tmp_path / "panel").write_text("who,dose,y\n" + "".join(rows))
    options = ["--user", "who", "--value", "y", "--x", "dose", "--epsilon", "8", "--delta", "1e-6"]
    with pytest.MonkeyPatch.context() as patch:
        seeded = partial(longitudinal_regression, noise=SeededNoise(0))
        patch.setattr("hushmean_cli.commands.central.longitudinal_regression", seeded)
        assert run(["central", str(tmp_path / "panel"), *options]) == 0
    assert "warning: dose: few users" in capsys.readouterr().out


@pytest.mark.slow
def test_reproduce_runs_and_plots_all_six_experiments(tmp_path, capsys):
    assert run(["reproduce", "--trials", "10", "--out", str(tmp_path)]) == 0
    output = capsys.readouterr().out
    assert output.count("paper:") == output.count("measured:") > len(EXPERIMENTS) == 6
    assert "nan" not in output
    for name in EXPERIMENTS:
        assert (tmp_path / f"paper-{name}.png").read_bytes().startswith(b"\x89PNG")
