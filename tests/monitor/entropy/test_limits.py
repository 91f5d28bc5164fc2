import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from monitor import entropy

NAN = math.nan
# Each batch form as one number, and what that is for a constant series.
BATCH = {
    "sampen": (entropy.sample_entropy, 0),
    "sampen profile": (lambda x: entropy.sampen_profile(x).mean, 0),
    "apen profile": (lambda x: entropy.apen_profile(x).total, 0),
    "cross": (lambda x: entropy.cross_sampen_profile(x, x[::-1]).total, NAN),
    "multiscale": (lambda x: entropy.multiscale_total_sampen(x, scales=[3])[0], 0),
    "kernen": (lambda x: entropy.kernel_entropy(x, sigma=3), math.log(6 * math.sqrt(math.pi))),
    "kernen at its bandwidth": (entropy.kernel_entropy, NAN),
    "renyi": (lambda x: entropy.multiscale_renyi(x)[-1], NAN),
    "disten": (entropy.distribution_entropy, 0),
    "information": (entropy.information_entropy, 0),
    "fisher": (entropy.fisher_information, 0),
}
SLIDING = {
    "sampen": (entropy.SlidingSampEn, lambda s: s.profile().values),
    "multiscale": (entropy.SlidingMultiscaleSampEn, lambda s: s.values()),
    "disten": (entropy.SlidingDistEn, lambda s: s.value()),
    "kernen": (lambda window: entropy.SlidingKernEn(window, [2, 20]), lambda s: s.profile()),
    "renyi": (entropy.SlidingRenyi, lambda s: s.values()),
}


@pytest.mark.parametrize("name", BATCH)
@pytest.mark.parametrize("value", [0, 800, 0.1])
def test_constant_series(name, value):
    function, expected = BATCH[name]
    assert_allclose(function([value] * 60), expected, atol=1e-12)


@pytest.mark.parametrize("name", BATCH)
def test_empty_series_gives_nan(name):
    assert math.isnan(BATCH[name][0]([]))


@pytest.mark.parametrize("name", sorted(BATCH.keys() - {"renyi", "information", "fisher"}))
@pytest.mark.parametrize("n", [1, 2, 3])
def test_series_without_a_pair_of_templates_gives_nan(name, n):
    assert math.isnan(BATCH[name][0]([800, 810, 790][:n]))


@pytest.mark.parametrize("name", BATCH)
@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1, NAN, 2], "finite"),
        ([1, math.inf, 2], "finite"),
        ([1, 1e300, 2], "limit"),
        (np.zeros(100_001), "size limit is 100,000"),
        (np.zeros((5, 2)), "one-dimensional"),
        (["800", "810"], "real numbers"),
        (np.ma.masked_equal([1, 0, 2], 0), "masked"),
    ],
)
def test_bad_series_is_refused(name, x, message):
    with pytest.raises(ValueError, match=message):
        BATCH[name][0](x)


def test_profile_of_too_many_distinct_floats_is_refused():
    with pytest.raises(ValueError, match="size limit is 4,000"):
        entropy.sampen_profile(np.random.default_rng(0).random(4001))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: entropy.sample_entropy(x, m=0), "m must"),
        (lambda x: entropy.sample_entropy(x, r=-1), "r must"),
        (lambda x: entropy.kernel_entropy(x, sigma=0), "sigma must"),
        (lambda x: entropy.kernen_profile(x, []), "sigmas must"),
        (lambda x: entropy.multiscale_renyi(x, q=1), "q must"),
        (lambda x: entropy.multiscale_total_sampen(x, scales=5), "scales must"),
        (lambda x: entropy.distribution_entropy(x, bins=1), "bins must"),
        (lambda x: entropy.cross_sampen_profile(x, x[1:]), "one length"),
        (lambda x: entropy.SlidingSampEn(50_001), "window must"),
        (lambda x: entropy.SlidingSampEn(300).push(812.5), "round it"),
        (lambda x: entropy.SlidingSampEn(300).push(10**30), "limit"),
    ],
)
def test_bad_option_is_refused(rr_ms, call, message):
    with pytest.raises(ValueError, match=message):
        call(rr_ms)


@pytest.mark.parametrize("name", SLIDING)
@pytest.mark.parametrize("bad", [NAN, math.inf, None, "800"])
def test_refused_push_changes_nothing(rr_ms, name, bad):
    make, read = SLIDING[name]
    troubled, spared = make(30), make(30)
    for value in rr_ms[:40]:
        with pytest.raises(ValueError, match="finite"):
            troubled.push(bad)
        troubled.push(value)
        spared.push(value)
    assert_array_equal(read(troubled), read(spared))


@pytest.mark.parametrize("name", BATCH)
def test_long_series_needs_no_matrix_of_pairs(name):
    function, _ = BATCH[name]
    x = 8 * np.random.default_rng(0).normal(100, 5, 20_000).round()
    function(x[:50])
    tracemalloc.start()
    try:
        assert math.isfinite(function(x))
        assert tracemalloc.get_traced_memory()[1] < x.size**2 / 8  # Not even a bit for each pair.
    finally:
        tracemalloc.stop()


def test_no_drift_after_a_million_pushes_with_regime_changes():
    rng = np.random.default_rng(0)
    window, sigmas = 24, [0.5, 10, 300]
    sampen, renyi = entropy.SlidingSampEn(window), entropy.SlidingRenyi(window)
    kernen = entropy.SlidingKernEn(window, sigmas)
    for spread in [0, 300, 1, 40] * 25:
        x = rng.normal(rng.uniform(400, 1500), spread, 10_001).round().astype(int).tolist()
        for value in x:
            sampen.push(value)
            kernen.push(value)
            renyi.push(float(value))
        last = x[-window:]
        assert_array_equal(sampen.profile().values, entropy.sampen_profile(last).values)
        assert_allclose(kernen.profile(), entropy.kernen_profile(last, sigmas), rtol=0, atol=1e-12)
        assert_allclose(renyi.values(), entropy.multiscale_renyi(last), rtol=0, atol=1e-9)
