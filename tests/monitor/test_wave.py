import numpy as np
import pytest

from monitor.rhythm.spectrum import BINS, WINDOW
from monitor.rhythm.wave import Wave, measure
from monitor.signal.conditioning import RATE_HZ


def measured(window, weights=(0.75, 0.25), activity_mv=(0.5, 1.0), qrs_mv=(2.0, 0.0)):
    bins = np.empty(BINS)
    arrays = (np.array(values, np.float32) for values in (window, weights, activity_mv, qrs_mv))
    return Wave(*measure(*arrays, bins)), bins


@pytest.mark.parametrize("size", [1e-3, 1.0, 1e11])
def test_the_spectrum_is_that_of_numpys_fft(size):
    window = size * np.random.default_rng(0).normal(size=(WINDOW, 2))
    magnitudes = np.abs(np.fft.rfft(window.T * np.hanning(WINDOW) ** 0.5))[:, :BINS]
    expected = [0.75, 0.25] @ (magnitudes / np.linalg.norm(magnitudes, axis=1, keepdims=True))
    assert measured(window)[1] == pytest.approx(expected, abs=1e-6)


def test_a_plain_wave_has_its_pace_and_oscillates():
    sine = np.sin(2 * np.pi * 5 * np.arange(WINDOW) / RATE_HZ)
    wave, _ = measured(np.c_[sine, -sine])
    assert wave == pytest.approx(Wave(5.0, 1.0, 0.2, 1.0, 1.0, 0.25), abs=0.01)
    assert wave.is_oscillating()


def test_a_flat_line_is_no_wave():
    wave, bins = measured(np.zeros((WINDOW, 2)), activity_mv=(0, 0))
    assert (wave.repetition, wave.share, bins.any(), wave.is_oscillating()) == (0, 0, False, False)
