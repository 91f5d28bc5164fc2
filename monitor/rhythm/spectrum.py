"""The shift-invariant spectrum of a 3 s window (Owis, 2001)."""

import math

import numpy as np

from monitor._jit import kernel
from monitor._lanes import LANES, load, multiply_add, spread, store, total
from monitor.arrays import F32, F64
from monitor.signal.conditioning import RATE_HZ

WINDOW = 3 * RATE_HZ
BINS = 120
"""Up to 40 Hz. The thesis keeps 375 bins, but the conditioned trace has nothing in the rest."""

_BINS_PER_HZ = WINDOW // RATE_HZ
_TAPER = (np.hanning(WINDOW) ** 0.5).astype(np.float32)
_COLUMNS = 15
_ROWS = WINDOW // _COLUMNS


def _phasors(turns: F64) -> F32:
    """The cosine, the sine and minus the sine of these turns."""
    angles = 2 * np.pi * turns
    return np.array([np.cos(angles), np.sin(angles), -np.sin(angles)], np.float32)


_DOWN = _phasors(np.arange(_ROWS) / _ROWS)
_ACROSS = _phasors(np.outer(np.arange(BINS), np.arange(LANES)) / WINDOW)
_ACROSS[..., _COLUMNS:] = 0


@kernel
def _powers(x: F32, out: F64) -> None:
    """The squared magnitudes of the first `BINS` of the Fourier transform of `x`.

    Laid out in rows, `x` is transformed down all its columns at once, and then across them for each
    bin (Cooley and Tukey). numpy's FFT takes longer to set out than this takes to finish.
    """
    real, imaginary = np.empty((_ROWS, LANES), np.float32), np.empty((_ROWS, LANES), np.float32)
    zero = spread(np.float32(0))
    for k in range(_ROWS // 2 + 1):
        a, b, turn = zero, zero, 0
        for row in range(_ROWS):
            values = load(x, (row * _COLUMNS,))
            a = multiply_add(values, spread(_DOWN[0, np.uint64(turn)]), a)
            b = multiply_add(values, spread(_DOWN[1, np.uint64(turn)]), b)
            turn = turn + k if turn + k < _ROWS else turn + k - _ROWS
        store(real, (-k % _ROWS, 0), a)  # The input is real, so the other half is the conjugate.
        store(imaginary, (-k % _ROWS, 0), multiply_add(b, spread(np.float32(-1)), zero))
        store(real, (k, 0), a)
        store(imaginary, (k, 0), b)
    for k in range(BINS):
        a, b = load(real, (k % _ROWS, 0)), load(imaginary, (k % _ROWS, 0))
        cosine, sine, minus_sine = (
            load(_ACROSS, (0, k, 0)),
            load(_ACROSS, (1, k, 0)),
            load(_ACROSS, (2, k, 0)),
        )
        re = np.float64(total(multiply_add(a, cosine, multiply_add(b, minus_sine, zero))))
        im = np.float64(total(multiply_add(a, sine, multiply_add(b, cosine, zero))))
        out[k] = re * re + im * im


@kernel
def magnitude_spectrum(window: F32, weights: F32, bins: F64) -> None:
    """Write to `bins` each lead's FFT magnitude at unit energy, averaged by `weights`."""
    tapered, powers = np.zeros(WINDOW + LANES, np.float32), np.zeros(BINS)
    for k in range(BINS):
        bins[k] = 0.0
    for lead in range(len(weights)):
        if weights[lead]:
            for sample in range(WINDOW):
                tapered[sample] = window[sample, lead] * _TAPER[sample]
            _powers(tapered, powers)
            energy = 0.0
            for k in range(BINS):
                energy += powers[k]
            scale = weights[lead] / (math.sqrt(energy) + 1e-12)
            for k in range(BINS):
                bins[k] += scale * math.sqrt(powers[k])


@kernel
def dominant(bins: F64) -> tuple[float, float]:
    """The strongest frequency from 2 Hz up, and the share of the power above 1 Hz that lies within
    a fifth of that frequency."""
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
