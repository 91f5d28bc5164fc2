import numpy as np
import pytest

from monitor.signal.conditioning import DELAY, LIVE, MISSING, RATE_HZ, STUCK, Conditioner

RATES = [100, 128, 250, 360, 977.5, 2000, 4000, 10_000]
SLOW_RATES = [80, 91, 98]


def gain(fs, hz):
    wave = 1e6 + np.cos(2 * np.pi * hz * np.arange(int(20 * fs)) / fs)
    return np.abs(Conditioner(fs, 1).push(wave[:, None])[0][15 * RATE_HZ :]).max()


@pytest.mark.parametrize("fs", RATES)
def test_the_ecg_band_passes(fs):
    assert [gain(fs, hz) for hz in (1, 10, 25)] == pytest.approx([1, 1, 1], abs=0.05)


@pytest.mark.parametrize("fs", RATES)
def test_wander_and_mains_are_removed(fs):
    assert gain(fs, 0.1) < 0.05
    assert max(gain(fs, hz) for hz in (50, 50.2, 60)) < 0.02


@pytest.mark.parametrize("fs", RATES)
def test_the_delay_is_the_same_at_every_rate(fs):
    pulse = np.exp(-(((np.arange(int(4 * fs)) / fs - 2) / 0.012) ** 2))
    trace, _ = Conditioner(fs, 1).push(pulse[:, None])
    assert (len(trace), trace.argmax()) == (4 * RATE_HZ, 2 * RATE_HZ + DELAY)


def test_each_sample_has_a_status():
    trace, status = Conditioner(250, 1).push(np.array([[1, 2, np.nan, 2, 1, 3]]).T)
    assert status[:, 0].tolist() == [LIVE, LIVE, MISSING, STUCK, STUCK, LIVE]
    assert np.isfinite(trace).all()


@pytest.mark.parametrize("fs", SLOW_RATES)
def test_a_slow_rate_keeps_the_qrs_band_and_adds_no_mirror_image(fs):
    assert [gain(fs, hz) for hz in (1, 5, 10)] == pytest.approx([1, 1, 1], abs=0.05)
    wave = np.cos(2 * np.pi * 25 * np.arange(20 * fs) / fs)
    spectrum = np.abs(np.fft.rfft(Conditioner(fs, 1).push(wave[:, None])[0][-RATE_HZ:, 0]))
    assert spectrum[fs - 25] < 0.01 * spectrum[25]


def test_a_fast_converter_that_repeats_each_reading_is_not_stuck():
    readings = np.repeat(np.arange(2000.0) % 7, 5)[:, None]
    assert (Conditioner(10_000, 1).push(readings[2:])[1] == LIVE).all()


@pytest.mark.parametrize("fs", SLOW_RATES)
def test_a_slow_rate_loses_its_aliased_mains_and_has_the_same_delay(fs):
    assert max(gain(fs, hz) for hz in (50, 60)) < 0.02
    pulse = np.exp(-(((np.arange(4 * fs) / fs - 2) / 0.025) ** 2))
    trace, _ = Conditioner(fs, 1).push(pulse[:, None])
    assert trace.argmax() == pytest.approx(2 * RATE_HZ + DELAY, abs=1)
