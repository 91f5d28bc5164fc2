import math

import numpy as np
import pytest
from pytest import approx

from ecgmon.studies.systems import logistic, lorenz
from monitor.entropy import correlation_dimension, lyapunov_exponent

both = pytest.mark.parametrize("function", [correlation_dimension, lyapunov_exponent])


def henon(n, x):
    values, y = [], 0.1
    for _ in range(100 + n):
        x, y = 1 - 1.4 * x * x + y, 0.3 * x
        values.append(x)
    return np.array(values[100:])


@pytest.mark.parametrize("start", [0.1, 0.23, 0.36])
def test_logistic_map(start):
    x = logistic(3000, 4, start)
    assert correlation_dimension(x, 2) == approx(1, abs=0.1)
    assert lyapunov_exponent(x, 2) == approx(math.log(2), abs=0.03)


@pytest.mark.parametrize("start", [0, 0.1, 0.2])
def test_henon_map(start):
    x = henon(3000, start)
    assert correlation_dimension(x, 2) == approx(1.22, abs=0.06)
    assert lyapunov_exponent(x, 2) == approx(0.419, abs=0.03)


def test_lorenz_system():
    stretches = lorenz(15_000, 0.05).reshape(3, -1)
    dimensions = [correlation_dimension(x, 5, lag=3) for x in stretches]
    exponents = [lyapunov_exponent(x, 5, lag=3, evolve=5) / 0.05 for x in stretches]
    assert np.median(dimensions) == approx(2.05, abs=0.2)
    assert np.median(exponents) == approx(0.906, abs=0.25)


def test_sine_is_a_curve_that_does_not_diverge():
    x = np.sin(0.2137 * np.arange(2000))
    assert correlation_dimension(x, 3, lag=7) == approx(1, abs=0.1)
    assert lyapunov_exponent(x, 3, lag=7, evolve=5) == approx(0, abs=0.001)


def test_noise_fills_its_embedding():
    # A little under 3, since states near a face of the cube have fewer neighbours.
    assert 2.6 < correlation_dimension(np.random.default_rng(0).random(2000), 3) < 3.1


@both
def test_gain_and_offset_do_not_matter(function):
    x = henon(600, 0)
    assert function(500 * x + 1e4, 2) == approx(function(x, 2), abs=0.001)


@both
@pytest.mark.parametrize("x", [[], [3.0] * 500, range(40)])
def test_flat_or_short_series_gives_nan(function, x):
    assert math.isnan(function(x))


@both
def test_lag_longer_than_the_series_gives_nan(function):
    assert math.isnan(function(henon(100, 0), lag=500))


def test_two_values_in_turn_have_no_dimension():
    assert math.isnan(correlation_dimension([0, 1] * 200, 2))


@both
@pytest.mark.parametrize(
    ("x", "options"),
    [([1, math.nan], {}), (np.zeros(20_001), {}), ([1, 2], {"lag": 0}), ([1, 2], {"m": 1.5})],
)
def test_bad_input_is_refused(function, x, options):
    with pytest.raises(ValueError, match=r"must|limit"):
        function(x, **options)
