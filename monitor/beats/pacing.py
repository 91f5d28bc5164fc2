"""The times of the pacing spikes, for a display to mark."""

from collections import deque

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, Bools
from monitor.beats.detection import LAG_S
from monitor.events import Beat
from monitor.signal.conditioning import DELAY, RATE_HZ
from monitor.signal.history import History

_REACH = 2 * DELAY
"""Trace samples over which the low-pass spreads a spike, on all its leads."""
_OWN_QRS_S = 0.08
"""A sharp peak this near to a beat that is not paced is a part of that QRS."""


@kernel
def _peaks(trace: F32, unspiked: F32, use: Bools, rows: F32) -> int:
    """Write to `rows` where the spikes top all within `_REACH`, and say how many there are."""
    sizes, count = np.zeros(len(trace), np.float32), 0
    for row in range(len(trace)):
        for lead in range(len(use)):
            sizes[row] += use[lead] * abs(trace[row, lead] - unspiked[row, lead])
    for row in range(_REACH, len(trace) - _REACH):
        is_top = sizes[row] > 0
        for step in range(1, _REACH + 1 if is_top else 0):
            is_top &= sizes[row - step] < sizes[row] >= sizes[row + step]
        if is_top:
            rows[count] = row
            count += 1
    return count


def has_spike(history: History, first: int, last: int) -> bool:
    """Whether a spike's top lies in these rows of the trace, on any lead."""
    span = first - _REACH, last + _REACH + 1
    trace, tops = history.trace(*span), np.empty(last - first + 1, np.float32)
    return _peaks(trace, history.unspiked(*span), np.ones(trace.shape[1], np.bool_), tops) > 0


class PacingMarks:
    def __init__(self, history: History) -> None:
        self._history = history
        self._unpaced_s: deque[float] = deque(maxlen=8)
        self._rows = np.empty(RATE_HZ, np.float32)

    def on_beat(self, beat: Beat) -> None:
        if beat.label != "Q":
            self._unpaced_s.append(beat.t)

    def last_second(self, use: Bools) -> tuple[float, ...]:
        """The spikes of the latest second in which every beat is known."""
        history = self._history
        stop = history.end - round((LAG_S + _OWN_QRS_S) * RATE_HZ) + DELAY + _REACH
        start = stop - RATE_HZ - 2 * _REACH
        count = _peaks(history.trace(start, stop), history.unspiked(start, stop), use, self._rows)
        times_s = (round((start + row - DELAY) / RATE_HZ, 3) for row in self._rows[:count].tolist())
        return tuple(t for t in times_s if all(abs(t - s) > _OWN_QRS_S for s in self._unpaced_s))
