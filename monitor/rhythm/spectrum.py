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

_BINS_PER_HZ = WINDOW // RATE_HZ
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
def _dominant(bins: F64) -> tuple[float, float]:
    strongest = 2 * _BINS_PER_HZ
    for k in range(2 * _BINS_PER_HZ, BINS):
        if bins[k] > bins[strongest]:
            strongest = k
    low, high = math.floor(0.8 * strongest), math.ceil(1.2 * strongest)
    near = power = 0.0
    for k in range(_BINS_PER_HZ, BINS):
        power += bins[k] * bins[k]
        if low <= k <= high:
            near += bins[k] * bins[k]
    return strongest / _BINS_PER_HZ, near / (power + 1e-12)


@kernel
def _blend(transforms: NDArray[np.complex128], weights: F32, bins: F64) -> tuple[float, float]:
    magnitudes, row = np.empty(BINS), 0
    for k in range(BINS):
        bins[k] = 0.0
    for lead in range(len(weights)):
        if weights[lead]:
            energy = 0.0
            for k in range(BINS):
                value = transforms[row, k]
                power = value.real * value.real + value.imag * value.imag
                magnitudes[k] = math.sqrt(power)
                energy += power
            scale = weights[lead] / (math.sqrt(energy) + 1e-12)
            for k in range(BINS):
                bins[k] += scale * magnitudes[k]
            row += 1
    return _dominant(bins)


def measure(window: F32, weights: F32, bins: F64) -> tuple[float, float]:
    """Write to `bins` each lead's FFT magnitude at unit energy, averaged by `weights`.

    Return the strongest frequency from 2 Hz up, and the share of the power above 1 Hz that lies
    within a fifth of that frequency.
    """
    return _blend(np.fft.rfft(_taper(window, weights, _TAPER)), weights, bins)


def warm_up() -> None:
    """Compile or load the kernels, which run only once a rhythm looks ventricular."""
    measure(np.zeros((WINDOW, 1), np.float32), np.ones(1, np.float32), np.empty(BINS))
