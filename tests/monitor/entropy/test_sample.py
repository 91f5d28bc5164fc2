import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from monitor import entropy

integers = st.lists(st.integers(-6, 6) | st.integers(300, 2000), min_size=6, max_size=50)
floats = st.lists(st.floats(-10, 10, width=32), min_size=6, max_size=30)
dimensions = st.integers(1, 3)


@pytest.fixture(scope="module")
def defined_profile(distances):
    def profile(x, y, m):
        n = len(x) - m
        short, long = (distances(x, y, k, n)[~np.eye(n, dtype=bool)] for k in (m, m + 1))
        r = [r for r in np.unique([short, long]) if (long <= r).any()]
        return r, [math.log((short <= each).sum() / (long <= each).sum()) for each in r]

    return profile


@given(x=integers | floats, m=dimensions)
def test_sampen_profile_follows_the_definition(defined_profile, x, m):
    r, values = defined_profile(x, x, m)
    profile = entropy.sampen_profile(x, m)
    assert_array_equal(profile.r, r)
    assert_allclose(profile.values, values, atol=1e-12)
    summaries = profile.total, profile.mean, profile.sd
    assert_allclose(summaries, [sum(values), np.mean(values), np.std(values)], atol=1e-12)


@given(x=integers | floats, m=dimensions)
def test_sample_entropy_is_a_point_of_the_profile(x, m):
    profile = entropy.sampen_profile(x, m)
    assert_allclose([entropy.sample_entropy(x, m, r) for r in profile.r], profile.values)


def test_sampen_and_apen_agree_with_antropy(rr_ms):
    import antropy  # Compiles for many seconds, which collecting the tests should not wait for.

    for m in (2, 3):
        assert entropy.sample_entropy(rr_ms, m) == pytest.approx(antropy.sample_entropy(rr_ms, m))
        profile = entropy.apen_profile(rr_ms, m)
        usual = profile.values[profile.r <= 0.2 * rr_ms.std()][-1]
        assert usual == pytest.approx(antropy.app_entropy(rr_ms, m))


def test_sample_entropy_with_no_match_is_nan():
    assert math.isnan(entropy.sample_entropy(np.arange(20), r=0.5))


@given(x=integers | floats, m=dimensions)
def test_apen_profile_follows_the_definition(distances, x, m):
    short, long = (distances(x, x, k, len(x) - k + 1) for k in (m, m + 1))
    r = np.unique(np.concatenate([d[np.triu_indices_from(d, 1)] for d in (short, long)]))
    phi = [[np.log((d <= each).mean(axis=1)).mean() for each in r] for d in (short, long)]
    profile = entropy.apen_profile(x, m)
    assert_array_equal(profile.r, r)
    assert_allclose(profile.values, np.subtract(*phi), atol=1e-10)


@given(seed=st.integers(0, 1000), m=dimensions)
def test_cross_profile_follows_the_definition(defined_profile, seed, m):
    x, y = np.random.default_rng(seed).integers(0, 30, (2, 25)).astype(float)
    r, values = defined_profile((x - x.mean()) / x.std(), (y - y.mean()) / y.std(), m)
    profile = entropy.cross_sampen_profile(x, y, m)
    assert_allclose(profile.r, r)
    assert_allclose(profile.values, values, atol=1e-12)


def test_cross_profile_on_a_grid(defined_profile, rr_ms):
    x, y = rr_ms[:60], rr_ms[60:120]
    r, values = defined_profile(*(((s - s.mean()) / s.std() / 0.1).round() for s in (x, y)), 2)
    profile = entropy.cross_sampen_profile(x, y, step=0.1)
    assert_allclose(profile.r, np.multiply(r, 0.1))
    assert_allclose(profile.values, values)


def test_cross_total_orders_mix_processes_as_published():
    rng = np.random.default_rng(0)

    def mix(p):
        sine = math.sqrt(2) * np.sin(2 * np.pi * np.arange(100) / 12)
        return np.where(rng.random(100) < p, rng.uniform(-(3**0.5), 3**0.5, 100), sine)

    def totals(a, b, c):
        pairs = (a, a), (b, b), (c, c), (a, b), (b, c)
        return [entropy.cross_sampen_profile(*pair).total for pair in pairs]

    medians = np.median([totals(mix(0.2), mix(0.3), mix(0.5)) for _ in range(20)], axis=0)
    assert (np.diff(medians) > 0).all()


def test_multiscale_total_is_that_of_the_block_means(rr_ms):
    means = [rr_ms[:296].reshape(-1, scale).mean(axis=1) for scale in (1, 2, 8)]
    totals = entropy.multiscale_total_sampen(rr_ms[:296], scales=(1, 2, 8))
    assert_allclose(totals, [entropy.sampen_profile(each).total for each in means])


@given(x=integers, window=st.integers(1, 20), m=dimensions)
def test_sliding_profile_equals_batch_at_every_step(x, window, m):
    sliding = entropy.SlidingSampEn(window, m)
    for end, value in enumerate(x, 1):
        sliding.push(value)
        profile, batch = sliding.profile(), entropy.sampen_profile(x[:end][-window:], m)
        assert_array_equal(profile.r, batch.r)
        assert_array_equal(profile.values, batch.values)
        assert_array_equal(profile.total, batch.total)


@given(x=integers, window=st.integers(1, 30), m=dimensions)
def test_sliding_multiscale_equals_batch_at_every_step(x, window, m):
    sliding = entropy.SlidingMultiscaleSampEn(window, m)
    for end, value in enumerate(x, 1):
        sliding.push(value)
        assert_array_equal(sliding.values(), entropy.multiscale_total_sampen(x[:end][-window:], m))


def test_a_later_push_leaves_a_profile_alone(rr_ms):
    sliding = entropy.SlidingSampEn(50)
    for value in rr_ms[:50]:
        sliding.push(value)
    earlier = sliding.profile()
    sliding.push(2000)
    sliding.profile()
    assert_array_equal(earlier.values, entropy.sampen_profile(rr_ms[:50]).values)
