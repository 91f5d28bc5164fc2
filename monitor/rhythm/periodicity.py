"""How closely a piece of trace repeats itself, and after how long. VT does, and VF does not."""

import math

import numpy as np

from monitor._jit import kernel
from monitor._lanes import LANES, load, multiply_add, spread, total
from monitor.arrays import F32
from monitor.signal.conditioning import RATE_HZ

_STEP = 2
"""Every second sample is enough, since the trace ends near 42 Hz."""
_SHORTEST, _LONGEST = 16, 112
"""Lags in steps: from about 470 down to 67 a minute."""
_NEARLY = 0.85
"""A multiple of the period fits as well as the period, so the first lag this near the best wins."""


@kernel
def _lagged_product(x: F32, n: int, lag: int) -> float:
    """The sum of each of `n` values times the one `lag` later. Zeros follow them in `x`."""
    sums = spread(np.float32(0))
    for first in range(0, n - lag, LANES):
        sums = multiply_add(load(x, (first,)), load(x, (first + lag,)), sums)
    return total(sums)


@kernel
def repetition(window: F32, weights: F32) -> tuple[float, float]:
    """The period in seconds of a (n, leads) window, and its correlation at that lag; or 0 and 0."""
    n = len(window) // _STEP - 2
    fits, x, energy = np.zeros(_LONGEST + 2), np.zeros(n + LANES, np.float32), np.zeros(n + 1)
    for lead in range(len(weights)):
        if not weights[lead]:
            continue
        for row in range(n):  # A slope, so that wander does not count.
            x[row] = window[_STEP * (row + 2), lead] - window[_STEP * row, lead]
            energy[row + 1] = energy[row] + x[row] * x[row]
        for lag in range(_SHORTEST - 1, min(_LONGEST + 2, n)):
            size = math.sqrt(energy[n - lag] * (energy[n] - energy[lag]))
            fits[lag] += weights[lead] * _lagged_product(x, n, lag) / (size + 1e-12)
    best = 0.0
    for lag in range(_SHORTEST, _LONGEST + 1):
        best = max(best, fits[lag])
    for lag in range(_SHORTEST, _LONGEST + 1):
        before, here, after = fits[lag - 1], fits[lag], fits[lag + 1]
        if here > 0 and here >= _NEARLY * best and before < here >= after:
            between = 0.5 * (before - after) / (before - 2 * here + after)
            return (lag + between) * _STEP / RATE_HZ, here
    return 0.0, 0.0
