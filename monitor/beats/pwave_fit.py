"""Fits the P wave of one beat to that of the running average."""

import math

import numpy as np

from monitor._jit import fast_kernel, kernel
from monitor.arrays import F64

_PR_CHANGE_ROWS = 3
"""Any more freedom, and fibrillation waves find a place where they fit."""
_MAX_STRETCH = 0.3


@fast_kernel
def _excerpt(beat: F64, weights: F64, first: int, stop: int) -> F64:
    """Some rows of every lead, smoothed, centred, weighted and laid end to end."""
    size = stop - first
    excerpt = np.empty(len(beat) * size)
    for lead in range(len(beat)):
        x, part, mean = beat[lead, first - 2 :], excerpt[lead * size :], 0.0
        for i in range(size):
            part[i] = x[i] + x[i + 1] + x[i + 2] + x[i + 3] + x[i + 4]
            mean += part[i] / size
        for i in range(size):
            part[i] = (part[i] - mean) * math.sqrt(weights[lead])
    return excerpt


@fast_kernel
def dot(a: F64, b: F64) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@fast_kernel
def _remove(part: F64, whole: F64) -> float:
    """Take from `whole` the multiple of `part` that fits it best, and return the multiple."""
    power = dot(part, part)
    multiple = dot(part, whole) / power if power > 0 else 0.0
    for i in range(whole.size):
        whole[i] -= multiple * part[i]
    return multiple


@kernel
def fit(beat: F64, average: F64, weights: F64, first: int, stop: int) -> tuple[float, float]:
    """The likeness of a beat to the average over some rows, and the share by which it is longer.

    Unlike a correlation, the likeness is 1 only if the sizes agree too. That tells fibrillation
    from P waves: its waves cancel in the average, and are then much larger than it.
    """
    usual = _excerpt(average, weights, first, stop)
    likeness, own = 0.0, usual
    for shift in range(-_PR_CHANGE_ROWS, _PR_CHANGE_ROWS + 1):
        tried = _excerpt(beat, weights, first + shift, stop + shift)
        score = 2 * dot(usual, tried) / (dot(usual, usual) + dot(tried, tried))
        if score > likeness:
            likeness, own = score, tried
    if likeness == 0:
        return 0.0, 0.0
    # To first order, a later and longer wave is the usual one plus multiples of these two.
    later = _excerpt(average, weights, first - 1, stop - 1)
    ahead = _excerpt(average, weights, first + 1, stop + 1)
    longer, size = np.empty(later.size), stop - first
    for i in range(later.size):
        later[i] = (later[i] - ahead[i]) / 2
        longer[i] = later[i] * (i % size - (size - 1) / 2)
    for lead in range(len(beat)):
        _remove(np.ones(size), longer[lead * size : (lead + 1) * size])
    _remove(usual, later)
    _remove(usual, longer)
    _remove(later, longer)
    gain = _remove(usual, own)
    stretch = _remove(longer, own) / max(gain, 0.5)
    return min(likeness, 1.0), min(max(stretch, -_MAX_STRETCH), _MAX_STRETCH)
