import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from monitor import entropy

integers = st.lists(st.integers(-6, 6) | st.integers(300, 3000), min_size=6, max_size=50)
floats = st.lists(st.floats(-10, 10, width=32), min_size=6, max_size=30)
SIGMAS = [0.1, 1, 7.5, 60, 900]


@pytest.fixture(scope="module")
def squares(templates):
    def measure(x, m):
        cut = templates(x, m, len(x) - m + 1)
        return ((cut[:, None] - cut) ** 2).sum(axis=2)

    return measure


@pytest.fixture(scope="module")
def log_posterior(squares):
    def of_series(x, m):
        apart = squares(x / x.std(), m)
        np.fill_diagonal(apart, np.inf)

        def at(sigma):
            each = logsumexp(-apart / (2 * sigma**2), axis=1) - m * math.log(sigma)
            return each.sum() - m * math.log(1 + sigma**2)

        return at

    return of_series


@given(x=integers | floats, m=st.integers(1, 3))
def test_profile_follows_the_definition(squares, x, m):
    def h(k, sigma):
        terms = (4 * np.pi * sigma**2) ** (-k / 2) * np.exp(-squares(x, k) / (4 * sigma**2))
        return -math.log(terms.mean())

    defined = [h(m + 1, sigma) - h(m, sigma) for sigma in SIGMAS]
    assert_allclose(entropy.kernen_profile(x, SIGMAS, m), defined, atol=1e-10)
    assert entropy.kernel_entropy(x, m, SIGMAS[2]) == pytest.approx(defined[2])


def test_change_of_units_adds_its_logarithm(rr_ms):
    in_s = entropy.kernel_entropy(rr_ms / 1000)
    assert entropy.kernel_entropy(rr_ms) == pytest.approx(in_s + math.log(1000))


@given(x=integers, window=st.integers(1, 20), m=st.integers(1, 3))
def test_sliding_equals_batch_at_every_step(x, window, m):
    sliding = entropy.SlidingKernEn(window, SIGMAS, m)
    for end, value in enumerate(x, 1):
        sliding.push(value)
        batch = entropy.kernen_profile(x[:end][-window:], SIGMAS, m)
        assert_allclose(sliding.profile(), batch, rtol=0, atol=1e-9)


def test_bandwidth_agrees_with_metropolis_sampling(log_posterior):
    rng = np.random.default_rng(0)
    x = rng.normal(800, 40, 100)
    density = log_posterior(x, 2)
    sigma, here, samples = 1.0, density(1.0), []
    for _ in range(5000):
        proposal = sigma + rng.normal(0, math.sqrt(0.04))
        if proposal > 0 and math.log(rng.random()) < (there := density(proposal)) - here:
            sigma, here = proposal, there
        samples.append(sigma)
    assert entropy.kernel_bandwidth(x) == pytest.approx(np.mean(samples[500:]) * x.std(), rel=0.02)


@pytest.mark.parametrize(("step", "outlier", "m"), [(1, 800, 2), (40, 800, 2), (8, 4000, 3)])
def test_bandwidth_agrees_with_a_fine_grid(log_posterior, rr_ms, step, outlier, m):
    x = (np.r_[rr_ms[:80], outlier] / step).round() * step
    sigmas = np.linspace(step / 2 / x.std(), 2, 600)
    density = np.array(list(map(log_posterior(x, m), sigmas)))
    weights = np.exp(density - density.max())
    mean = np.trapezoid(weights * sigmas) / np.trapezoid(weights)
    assert entropy.kernel_bandwidth(x, m) == pytest.approx(mean * x.std(), rel=0.01)


def test_ties_leave_the_bandwidth_at_half_a_step():
    assert 4 <= entropy.kernel_bandwidth([800, 808] * 100) < 4.1
    assert 1 <= entropy.kernel_bandwidth([800, 808] * 100, step=2) < 1.1
