import numpy as np
import pytest
from pytest import approx

from ecgmon.studies import kernel, kernel_af, systems
from ecgmon.studies.context import StudyContext
from monitor import entropy
from monitor.events import Beat


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    return kernel.known_series(StudyContext(tmp_path_factory.mktemp("empty")))


def test_forced_oscillators_rank_highest_as_in_table_4_5(series):
    table = kernel.at_bayesian_bandwidth({n: x for n, x in series.items() if "DVP" in n})
    first, second, third, chaotic = table.column("KernEn")
    assert max(first, second) < third < chaotic


def test_lorenz_is_below_its_surrogates_as_in_table_4_3(series):
    table = kernel.at_bayesian_bandwidth(dict(list(series.items())[:4]))
    lorenz, *others = table.column("KernEn")
    assert lorenz < min(others) - 0.5
    assert table.column("σ")[0] == approx(table.column("σ, published")[0], rel=0.3)


def test_sampled_bandwidth_agrees_with_the_integrated(series):
    x = systems.standardised(series["Gaussian noise"][:150])
    chain = kernel.sample_bandwidth(x, np.random.default_rng(0))
    assert chain.mean() == approx(entropy.kernel_bandwidth(x), rel=0.05)


@pytest.mark.parametrize("n", [100, 101])
def test_surrogate_keeps_the_spectrum_and_not_the_values(series, n):
    x = series["DVP4"][:n]
    surrogate = systems.phase_randomised(x, np.random.default_rng(0))
    assert np.abs(np.fft.rfft(surrogate)) == approx(np.abs(np.fft.rfft(x)))
    assert np.abs(surrogate - x).max() > 0.5


def test_kernen_is_lower_before_af_in_most_pairs(context):
    values = [kernel_af.unit_kernen(x) for x in kernel_af.annotated(context)[".qrs, last 600"]]
    assert kernel_af.percent_lower_before_af(values) == approx(80, abs=4)


def test_ties_and_undefined_values_count_as_wrong():
    assert kernel_af.percent_lower_before_af([2, 1, 1, 1, np.nan, 1, 1, 2]) == 25


def test_missing_p_wave_repeats_the_last():
    beats = [Beat(t=0, label="N", rr_ms=800, p_ms=p_ms) for p_ms in (None, 100, None, 120)]
    assert kernel_af.p_wave_lengths(beats).tolist() == [50, 50, 60]


def test_network_learns_noise_only_when_nothing_is_left_out(bare_bench):
    noise = np.random.default_rng(0).normal(size=(24, 6))
    assert kernel_af.network(bare_bench, noise, None) == 100
    assert kernel_af.network(bare_bench, noise, np.arange(24) // 2) < 85
