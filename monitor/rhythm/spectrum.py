"""The shift-invariant spectrum of a 3 s window (Owis, 2001)."""

import numpy as np

from monitor.arrays import F32, F64
from monitor.signal.conditioning import RATE_HZ

WINDOW = 3 * RATE_HZ
BINS = 120
"""Up to 40 Hz. The thesis keeps 375 bins, but the conditioned trace has nothing in the rest."""

_TAPER = np.hanning(WINDOW)[:, None] ** 0.5


def magnitude_spectrum(window: F32, weights: F32) -> F64:
    """Each lead's FFT magnitude at unit energy, averaged by `weights`."""
    magnitudes = np.abs(np.fft.rfft(window * _TAPER, axis=0)[:BINS])
    return np.asarray(magnitudes @ (weights / (np.linalg.norm(magnitudes, axis=0) + 1e-12)))


def dominant_hz(spectrum: F64) -> float:
    """The strongest frequency from 2 Hz up."""
    lowest = 2 * WINDOW // RATE_HZ
    return (lowest + int(spectrum[lowest:].argmax())) * RATE_HZ / WINDOW
