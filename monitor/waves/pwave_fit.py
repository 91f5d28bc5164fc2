"""Fits the P wave of one beat to that of the running average."""

import math

import numpy as np

from monitor._jit import fast_kernel
from monitor.arrays import F32, F64
from monitor.waves.pwave_average import dot

PR_CHANGE_ROWS = 3
"""Any more freedom, and fibrillation waves find a place where they fit."""
MARGIN_ROWS = PR_CHANGE_ROWS + 2
"""The fit reads this far on either side of its rows."""
_MAX_STRETCH = 0.3


@fast_kernel
def _smoothed(beat: F32, trust: F64, first: int, stop: int) -> F32:
    """Some rows of every lead, with `PR_CHANGE_ROWS` on either side, smoothed and weighted."""
    smooth = np.empty((len(beat), stop - first + 2 * PR_CHANGE_ROWS), np.float32)
    for lead in range(len(beat)):
        x, weight = beat[lead, first - MARGIN_ROWS :], np.float32(math.sqrt(trust[lead]))
        for i in range(smooth.shape[1]):
            smooth[lead, i] = weight * (x[i] + x[i + 1] + x[i + 2] + x[i + 3] + x[i + 4])
    return smooth


@fast_kernel
def _excerpt(smooth: F32, shift: int, out: F32) -> None:
    """Write the rows `shift` on from the middle to `out`, each lead centred, end to end."""
    size = len(out) // len(smooth)
    for lead in range(len(smooth)):
        x, part, total = smooth[lead, PR_CHANGE_ROWS + shift :], out[lead * size :], np.float32(0)
        for i in range(size):
            total += x[i]
        for i in range(size):
            part[i] = x[i] - total / np.float32(size)


@fast_kernel
def _remove(part: F32, whole: F32) -> float:
    """Take from `whole` the multiple of `part` that fits it best, and return the multiple."""
    power = dot(part, part)
    multiple = np.float32(dot(part, whole) / power if power > 0 else 0.0)
    for i in range(len(whole)):
        whole[i] -= multiple * part[i]
    return float(multiple)


@fast_kernel
def _stretch(smooth: F32, usual: F32, own: F32) -> float:
    """To first order, a later and longer wave is the usual one plus multiples of two others."""
    later, longer = np.empty_like(usual), np.empty_like(usual)
    _excerpt(smooth, -1, later)
    _excerpt(smooth, 1, longer)
    size = len(usual) // len(smooth)
    for first in range(0, len(usual), size):
        mean = 0.0
        for i in range(first, first + size):
            later[i] = (later[i] - longer[i]) / 2
            longer[i] = later[i] * (i - first - (size - 1) / 2)
            mean += longer[i] / size
        for i in range(first, first + size):
            longer[i] -= mean
    _remove(usual, later)
    _remove(usual, longer)
    _remove(later, longer)
    gain = _remove(usual, own)
    return min(max(_remove(longer, own) / max(gain, 0.5), -_MAX_STRETCH), _MAX_STRETCH)


@fast_kernel
def _best_fit(smooth: F32, own_smooth: F32) -> tuple[float, F32, F32]:
    """The best likeness over the PR intervals, with the two excerpts that give it.

    Unlike a correlation, the likeness is 1 only if the sizes agree too. That tells fibrillation
    from P waves: its waves cancel in the average, and are then much larger than it.
    """
    usual = np.empty(len(smooth) * (smooth.shape[1] - 2 * PR_CHANGE_ROWS), np.float32)
    own = np.empty_like(usual)
    _excerpt(smooth, 0, usual)
    found, best, power = -1.0, 0, dot(usual, usual)
    for shift in range(-PR_CHANGE_ROWS, PR_CHANGE_ROWS + 1):
        _excerpt(own_smooth, shift, own)
        score = 2 * dot(usual, own) / (power + dot(own, own))
        if score > found:
            found, best = score, shift
    _excerpt(own_smooth, best, own)
    return min(found, 1.0), usual, own


@fast_kernel
def likeness(beat: F32, average: F32, trust: F64, first: int, stop: int) -> float:
    """The likeness of a beat to an average over some rows, from -1 to 1."""
    return _best_fit(_smoothed(average, trust, first, stop), _smoothed(beat, trust, first, stop))[0]


@fast_kernel
def fit(beat: F32, average: F32, trust: F64, first: int, stop: int) -> tuple[float, float]:
    """The same likeness but at least 0, and the share by which the beat's wave is longer."""
    smooth = _smoothed(average, trust, first, stop)
    found, usual, own = _best_fit(smooth, _smoothed(beat, trust, first, stop))
    return (found, _stretch(smooth, usual, own)) if found > 0 else (0.0, 0.0)
