import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from monitor import entropy


@pytest.mark.filterwarnings("ignore:Level value")
@given(n=st.integers(2, 700), q=st.sampled_from([0.6, 1.7, 3]), normalize=st.booleans())
def test_batch_follows_the_definition(n, q, normalize):
    x = np.random.default_rng(n).normal(800, 40, n)
    sizes = [np.abs(level) for level in pywt.wavedec(x, "db8", "symmetric", 8)[:0:-1]]
    defined = [np.log(((c / c.sum() if normalize else c) ** q).sum()) / (1 - q) for c in sizes]
    assert_allclose(entropy.multiscale_renyi(x, q, normalize=normalize), defined)


@given(window=st.integers(1, 130), q=st.sampled_from([0.6, 1.7]), normalize=st.booleans())
def test_sliding_equals_batch_at_every_step(window, q, normalize):
    x = np.random.default_rng(window).normal(800, 40, 2 * window + 5)
    sliding = entropy.SlidingRenyi(window, q, normalize=normalize)
    for end, value in enumerate(x, 1):
        sliding.push(value)
        batch = entropy.multiscale_renyi(x[:end][-window:], q, normalize=normalize)
        assert_allclose(sliding.values(), batch, rtol=0, atol=1e-9)


def test_sliding_equals_batch_when_every_level_keeps_coefficients():
    x = np.random.default_rng(0).normal(800, 40, 9001)
    sliding = entropy.SlidingRenyi(4400)
    for value in x:
        sliding.push(value)
    assert_allclose(sliding.values(), entropy.multiscale_renyi(x[-4400:]), rtol=0, atol=1e-9)


def test_a_window_that_turns_constant_gives_nan(rr_ms):
    sliding = entropy.SlidingRenyi(100, q=0.6)
    for value in [*rr_ms, *[833.3] * 100]:
        sliding.push(value)
    assert np.isnan(sliding.values()).all()
