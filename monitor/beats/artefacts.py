"""Two things that can pass for a QRS, and are known by their shape alone."""

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, U8, Bools
from monitor.signal.conditioning import LIVE

BEFORE, AFTER = 20, 90
"""The trace samples needed around a peak."""

_EDGE = 14
"""A spike has rung out this many samples after its top."""
_SPIKE_ROUGHNESS = 0.2
"""Slope energy over energy: about 0.3 for an impulse, and 0.12 for a QRS of only 40 ms."""


@kernel
def _is_spike(x: F32, top: int) -> bool:
    """A pacing spike that nothing follows: as sharp as the filter allows, then silence."""
    energy = slope = tail = 0.0
    for row in range(max(top - _EDGE, 1), top + _EDGE):
        energy += (x[row] - x[0]) ** 2
        slope += (x[row] - x[row - 1]) ** 2
    for row in range(top + _EDGE, len(x)):
        tail = max(tail, abs(x[row] - x[top + _EDGE]))
    return slope > _SPIKE_ROUGHNESS * energy and tail < 0.12 * abs(x[top] - x[0])


@kernel
def _is_step(x: F32, status: U8, top: int) -> bool:
    """A jump to a rail: the readings stop changing, and the level does not come back."""
    for row in range(BEFORE + _EDGE, len(x)):
        if status[row] == LIVE:
            return False
    return bool(abs(x[2 * BEFORE + 5] - x[0]) > 0.3 * abs(x[top] - x[0]))


@kernel
def is_artefact(trace: F32, status: U8, use: Bools) -> bool:
    """Whether every lead in use shows a lone pacing spike or a step, not a beat."""
    for lead in range(len(use)):
        x = trace[:, lead]
        top = int(np.argmax(np.abs(x[: 2 * BEFORE] - x[0])))
        if use[lead] and not (_is_spike(x, top) or _is_step(x, status[:, lead], top)):
            return False
    return bool(use.any())
