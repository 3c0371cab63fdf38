"""Bad input names its cause."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from hushmean import central
from hushmean.errors import InputError

X = np.zeros(1000)
BUDGET = {"epsilon": 1, "delta": 1e-6}
FRAME = pd.DataFrame({"id": np.arange(1000), "v": X, "t": np.arange(1000.0), "word": "secret"})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x": np.append(X, np.nan)}, "NaN"),
        ({"x": np.append(X, -np.inf)}, "infinity"),
        ({"x": []}, "empty"),
        ({"x": np.zeros((1000, 0))}, "empty"),
        ({"x": 3.0}, "shape"),
        ({"x": np.zeros((10, 10, 10))}, "shape"),
        ({"x": ["secret"]}, "real numbers"),
        ({"x": X + 1j}, "real numbers"),
        ({"x": [[1], [1, 2]]}, "equal length"),
        ({"x": np.ma.masked_equal(X, 0)}, "masked"),
        ({"delta": 1e-3}, "too large for 1,000 users"),
        ({"delta": 0}, "delta must lie strictly between"),
        ({"delta": np.nan}, "delta must lie strictly between"),
        ({"epsilon": 0}, "epsilon must be a positive"),
        ({"epsilon": np.inf}, "epsilon must be a positive"),
        ({"epsilon": 1e-200}, "epsilon must be at least"),
        ({"tau": -1}, "tau must be a positive"),
        ({"tau": np.nan}, "tau must be a positive"),
        ({"tau": "wide"}, "tau must be a positive"),
        ({"tau": 1e308}, "overflows"),
        ({"tau": [1, 2]}, "one for each"),
        ({"tau_prime": 0}, "tau_prime must be a positive"),
        ({"tau": None, "tau_prime": 1}, "needs a number for tau"),
        ({"x": [1.0], "split": True}, "two users"),
    ],
)
def test_the_mean_rejects(change, cause):
    with pytest.raises(InputError, match=cause) as error:
        central.winsorized_mean(**({"x": X, "tau": 1} | BUDGET | change))
    assert "secret" not in str(error.value)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"data": FRAME, "user": "who", "value": "v"}, "no column 'who'; the columns are id, v"),
        ({"data": FRAME, "user": "id", "value": "word"}, "real numbers"),
        ({"data": FRAME, "user": "id", "value": X}, "must name its columns"),
        ({"data": FRAME[:0], "user": "id", "value": "v"}, "empty"),
        ({"data": FRAME.assign(v=pd.NA), "user": "id", "value": "v"}, "missing values"),
        ({"data": FRAME.assign(id=None), "user": "id", "value": "v"}, "user holds missing"),
        ({"data": X, "user": "id", "value": "v"}, "must be a pandas data frame"),
        ({"user": "id", "value": "v"}, "no data frame"),
        ({"user": [1, 2], "value": X}, "an entry for each row"),
    ],
)
def test_a_panel_rejects(arguments, cause):
    with pytest.raises(InputError, match=cause):
        central.user_mean(**arguments, **BUDGET)


@pytest.mark.parametrize(
    ("covariance", "cause"), [([[1, 0], [1, 1]], "symmetric"), ([[1, 2], [2, 1]], "positive definite")]
)
def test_a_covariance_is_checked_even_if_no_user_needs_it(covariance, cause):
    with pytest.raises(InputError, match=cause):
        central.longitudinal_regression(FRAME, user="id", value="v", x="t", covariance=covariance, **BUDGET)


@pytest.mark.parametrize(
    ("change", "cause"), [({"at": 5000}, "almost no design point"), ({"x": "v"}, "two values")]
)
def test_a_curve_rejects(change, cause):
    with pytest.raises(InputError, match=cause):
        central.priestley_chao_curve(
            FRAME, **({"x": "t", "value": "v", "at": 9, "bandwidth": 9} | change), **BUDGET
        )


@pytest.mark.parametrize("change", [{"variance_range": (4, 1)}, {"guess": np.nan}, {"epsilon_share": 1}])
def test_a_plug_in_rejects(change):
    with pytest.raises(InputError, match=next(iter(change))):
        central.CoinPress(**({"variance_range": (1, 4), "guess": 0} | change))


def test_a_missing_extra_is_one_line():
    script = "import sys; sys.modules['opendp'] = None; import hushmean.central"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert result.stderr.splitlines()[-1].endswith("pip install 'hushmean[central]'")
