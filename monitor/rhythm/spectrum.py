"""The shift-invariant spectrum of a 3 s window (Owis, 2001)."""

import math

import numpy as np
from numpy.typing import NDArray

from monitor._jit import kernel
from monitor.arrays import F32, F64
from monitor.signal.conditioning import RATE_HZ

WINDOW = 3 * RATE_HZ
BINS = 120
"""Up to 40 Hz. The thesis keeps 375 bins, but the conditioned trace has nothing in the rest."""

_TAPER = np.hanning(WINDOW) ** 0.5


@kernel
def _taper(window: F32, weights: F32, taper: F64) -> F64:
    """A row for each lead that has a weight."""
    rows, row = np.empty((len(weights), WINDOW)), 0
    for lead in range(len(weights)):
        if weights[lead]:
            for sample in range(WINDOW):
                rows[row, sample] = window[sample, lead] * taper[sample]
            row += 1
    return rows[:row]


@kernel
def _blend(transforms: NDArray[np.complex128], weights: F32) -> F64:
    spectrum, magnitudes, row = np.zeros(BINS), np.empty(BINS), 0
    for weight in weights:
        if weight:
            energy = 0.0
            for k in range(BINS):
                power = transforms[row, k].real ** 2 + transforms[row, k].imag ** 2
                magnitudes[k] = math.sqrt(power)
                energy += power
            scale = weight / (math.sqrt(energy) + 1e-12)
            for k in range(BINS):
                spectrum[k] += scale * magnitudes[k]
            row += 1
    return spectrum


def magnitude_spectrum(window: F32, weights: F32) -> F64:
    """Each lead's FFT magnitude at unit energy, averaged by `weights`."""
    return _blend(np.fft.rfft(_taper(window, weights, _TAPER)), weights)


def dominant_hz(spectrum: F64) -> float:
    """The strongest frequency from 2 Hz up."""
    lowest = 2 * WINDOW // RATE_HZ
    return (lowest + int(spectrum[lowest:].argmax())) * RATE_HZ / WINDOW


def share_near(spectrum: F64, hz: float) -> float:
    """The share of the power above 1 Hz that lies within a fifth of `hz`."""
    power, at = spectrum**2, hz * WINDOW / RATE_HZ
    near = power[math.floor(0.8 * at) : math.ceil(1.2 * at) + 1]
    return float(near.sum() / (power[WINDOW // RATE_HZ :].sum() + 1e-12))


def warm_up() -> None:
    """Compile or load the kernels, which run only once a rhythm looks ventricular."""
    magnitude_spectrum(np.zeros((WINDOW, 1), np.float32), np.ones(1, np.float32))
