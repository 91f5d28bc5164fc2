import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from monitor import entropy

integers = st.lists(st.integers(-6, 6) | st.integers(300, 2000), min_size=6, max_size=50)
lags = st.sampled_from([None, 1, 10])


@given(
    x=integers, m=st.integers(1, 3), lag=lags, bins=st.sampled_from([8, 512]), unit=st.booleans()
)
def test_disten_follows_the_definition(distances, x, m, lag, bins, unit):
    x = np.divide(x, 1 if unit else 1024)
    n = len(x) - m
    apart = distances(x, x, m, n)
    pairs = [apart[i, j] for i in range(n) for j in range(i + 1, n) if j - i <= (lag or n)]
    defined = scipy.stats.entropy(np.histogram(pairs, bins)[0], base=bins)
    assert entropy.distribution_entropy(x, m, bins=bins, max_lag=lag) == pytest.approx(defined)


@given(x=integers, window=st.integers(1, 25), m=st.integers(1, 3), lag=lags)
def test_sliding_disten_equals_batch_at_every_step(x, window, m, lag):
    sliding = entropy.SlidingDistEn(window, m, max_lag=lag)
    for end, value in enumerate(x, 1):
        sliding.push(value)
        batch = entropy.distribution_entropy(x[:end][-window:], m, max_lag=lag)
        assert_array_equal(sliding.value(), batch)


def test_information_entropy_is_that_of_ten_bins():
    x = np.random.default_rng(0).normal(size=500)
    assert entropy.information_entropy(x) == pytest.approx(scipy.stats.entropy(np.histogram(x)[0]))


def test_fisher_information_follows_the_order_of_the_values():
    assert entropy.fisher_information([1, 1, 1, 2]) == pytest.approx(0.5**2 / 0.75)
    assert entropy.fisher_information([1, 2, 1, 1]) == pytest.approx(0.5**2 / 0.75 + 0.5**2 / 0.25)
