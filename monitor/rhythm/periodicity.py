"""How closely a piece of trace repeats itself, and after how long. VT does, and VF does not."""

import math

import numpy as np

from monitor._jit import fast_kernel
from monitor.arrays import F32
from monitor.signal.conditioning import RATE_HZ

_STEP = 2
"""Every second sample is enough, since the trace ends near 42 Hz."""
_SHORTEST, _LONGEST = 16, 112
"""Lags in steps: from about 470 down to 67 a minute."""
_NEARLY = 0.85
"""A multiple of the period fits as well as the period, so the first lag this near the best wins."""


@fast_kernel
def repetition(window: F32, weights: F32) -> tuple[float, float]:
    """The period in seconds of a (n, leads) window, and its correlation at that lag; or 0 and 0."""
    n = len(window) // _STEP - 2
    fits, x = np.zeros(_LONGEST + 2), np.empty(n, np.float32)
    for lead in range(len(weights)):
        if not weights[lead]:
            continue
        for row in range(n):  # A slope, so that wander does not count.
            x[row] = window[_STEP * (row + 2), lead] - window[_STEP * row, lead]
        for lag in range(_SHORTEST - 1, _LONGEST + 2):
            early, late = x[: n - lag], x[lag:]
            both = first = second = np.float32(0)
            for row in range(n - lag):
                both += early[row] * late[row]
                first += early[row] * early[row]
                second += late[row] * late[row]
            fits[lag] += weights[lead] * both / (math.sqrt(first) * math.sqrt(second) + 1e-12)
    best = fits[_SHORTEST : _LONGEST + 1].max()
    for lag in range(_SHORTEST, _LONGEST + 1):
        before, here, after = fits[lag - 1], fits[lag], fits[lag + 1]
        if here > 0 and here >= _NEARLY * best and before < here >= after:
            between = 0.5 * (before - after) / (before - 2 * here + after)
            return (lag + between) * _STEP / RATE_HZ, here
    return 0.0, 0.0


def warm_up() -> None:
    """Compile or load the kernel, which runs only once a rhythm looks ventricular."""
    repetition(np.zeros((2 * RATE_HZ, 1), np.float32), np.ones(1, np.float32))
