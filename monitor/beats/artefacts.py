"""What can pass for a QRS and is none: a pacing spike, a step, or the edge of a gap."""

from monitor._jit import kernel
from monitor.arrays import F32, U8, Bools
from monitor.signal.conditioning import LIVE, MISSING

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
def _is_missing(status: U8) -> bool:
    for row in range(BEFORE - 2, BEFORE + 3):
        for lead in range(status.shape[1]):
            if status[row, lead] != MISSING:
                return False
    return True


@kernel
def is_artefact(trace: F32, status: U8, use: Bools) -> bool:
    """Whether the peak is in a gap, or every lead in use shows a lone pacing spike or a step."""
    if _is_missing(status):
        return True
    for lead in range(len(use)):
        x, top = trace[:, lead], 0
        for row in range(2 * BEFORE):
            if abs(x[row] - x[0]) > abs(x[top] - x[0]):
                top = row
        if use[lead] and not (_is_spike(x, top) or _is_step(x, status[:, lead], top)):
            return False
    return bool(use.any())
