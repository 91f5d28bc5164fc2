"""The last seconds of the conditioned trace."""

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, U8
from monitor.signal.conditioning import DELAY, HUMMING, MISSING, RATE_HZ

KEPT = 8 * RATE_HZ
_SPARE = 4 * RATE_HZ
"""Room to append into, so that the kept part moves only now and then."""


@kernel
def _blank_missing(trace: F32, status: U8) -> F32:
    shown = np.empty(trace.shape, np.float32)
    for row in range(len(trace)):
        for lead in range(trace.shape[1]):
            shown[row, lead] = np.nan if status[row, lead] == MISSING else trace[row, lead]
    return shown


@kernel
def keep(kept: tuple[F32, U8, F32], first: int, trace: F32, status: U8, spikes: F32) -> None:
    """Copy samples into a history's `arrays`, from the row `first` on."""
    kept_trace, kept_status, unspiked = kept
    for lead in range(trace.shape[1]):
        for row in range(len(trace)):
            kept_trace[np.uint64(first + row), lead] = trace[row, lead]
            kept_status[np.uint64(first + row), lead] = status[row, lead]
            unspiked[np.uint64(first + row), lead] = trace[row, lead] - spikes[row, lead]


class History:
    """Samples are addressed by their index in the trace; before the stream began they are zero."""

    def __init__(self, leads: int) -> None:
        self._trace = np.zeros((KEPT + _SPARE, leads), np.float32)
        self._status = np.zeros((KEPT + _SPARE, leads), np.uint8)
        self._unspiked = np.zeros((KEPT + _SPARE, leads), np.float32)
        self.arrays = self._trace, self._status, self._unspiked
        self._first = -KEPT
        self.end = 0
        """The index after the newest sample."""

    def make_room(self, rows: int) -> int:
        """The row for the sample at `end`, with room for `rows`. `keep` them, then move `end`."""
        row = self.end - self._first
        if row + rows > KEPT + _SPARE:
            for array in self.arrays:
                array[:KEPT] = array[row - KEPT : row]
            self._first, row = self.end - KEPT, KEPT
        return row

    def trace(self, start: int, stop: int) -> F32:
        """A view that holds until room is next made."""
        return self._trace[start - self._first : stop - self._first]

    def unspiked(self, start: int, stop: int) -> F32:
        """The same without the pacing spikes."""
        return self._unspiked[start - self._first : stop - self._first]

    def status(self, start: int, stop: int) -> U8:
        """The status of the same samples, with the trace's lag made up for."""
        return self._status[start - DELAY - self._first : stop - DELAY - self._first]

    @property
    def is_humming(self) -> bool:
        """Whether mains now outweighs all else on some lead."""
        return HUMMING in self._status[self.end - 1 - self._first].tolist()

    def for_display(self, start: int) -> tuple[float, F32]:
        """The time of the first kept sample from `start` on, and a copy with NaN where missing."""
        start = max(start, self.end - KEPT + DELAY, DELAY)
        stop = max(start, self.end)
        shown = _blank_missing(self.trace(start, stop), self.status(start, stop))
        return (start - DELAY) / RATE_HZ, shown
