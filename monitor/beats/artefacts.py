"""What a failing lead can pass off as a QRS: a step, or the edge of a gap."""

from monitor._jit import kernel
from monitor.arrays import F32, U8, Bools
from monitor.beats.usual_qrs import BEFORE
from monitor.signal.conditioning import MISSING, STUCK

_EDGE = 14
"""A step has rung out this many samples after the peak."""


@kernel
def _is_step(x: F32, status: U8) -> bool:
    """A jump to a rail: the readings stop changing, and the level does not come back."""
    for row in range(BEFORE + _EDGE, len(x)):
        if status[row] != STUCK and status[row] != MISSING:
            return False
    height = 0.0
    for row in range(2 * BEFORE):
        height = max(height, float(abs(x[row] - x[0])))
    return float(abs(x[2 * BEFORE + 5] - x[0])) > 0.3 * height


@kernel
def _is_missing(status: U8) -> bool:
    for row in range(BEFORE - 2, BEFORE + 3):
        for lead in range(status.shape[1]):
            if status[row, lead] != MISSING:
                return False
    return True


@kernel
def is_artefact(trace: F32, status: U8, use: Bools) -> bool:
    """Whether the peak, `BEFORE` samples in, is in a gap or is a step on every lead in use."""
    if _is_missing(status):
        return True
    steps = 0
    for lead in range(len(use)):
        if use[lead] and not _is_step(trace[:, lead], status[:, lead]):
            return False
        steps += use[lead]
    return steps > 0
