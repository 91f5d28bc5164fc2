"""One stream's samples: those that await analysis, and those kept for the alarms' strips."""

import math
from collections import deque

import numpy as np

from monitor.arrays import F64
from monitor.pipeline.message import Strip
from monitor.ring import Ring
from monitor.stream import Block

STRIP_S = 30.0
"""Kept on each side of an alarm."""
BACKLOG_S = 10.0
_MOST_BEATS = 400


class Tape:
    """A stream has one rate and one number of leads. Its first sample is at the bed's `start_t`."""

    def __init__(self, first: Block, start_t: float) -> None:
        self.fs = first.fs
        self.leads = first.samples.shape[1]
        self.lead_names = first.lead_names or tuple(f"ECG{n + 1}" for n in range(self.leads))
        self.beats: deque[tuple[float, str]] = deque(maxlen=_MOST_BEATS)
        self._start_t = start_t
        self._ring = Ring(math.ceil((2 * STRIP_S + BACKLOG_S + 2) * self.fs), self.leads)
        self._taken = 0
        self._marks: deque[tuple[str, float]] = deque()

    @property
    def t(self) -> float:
        """Of the next sample to be taken."""
        return self._start_t + self._taken / self.fs

    @property
    def waiting(self) -> int:
        return self._ring.written - self._taken

    def fits(self, block: Block) -> bool:
        return (block.fs, block.samples.shape[1]) == (self.fs, self.leads)

    def write(self, samples: F64) -> F64:
        """Write as many as the backlog has room for, and return the rest."""
        room = int(BACKLOG_S * self.fs) - self.waiting
        self._ring.write(samples[:room])
        return samples[room:]

    def take(self) -> F64:
        start, self._taken = self._taken, self._ring.written
        return self._ring.read(start, self._taken)

    def mark(self, alarm_id: str, t: float) -> Strip:
        """The strip so far of an alarm raised at `t`. `strips` gives the whole when it is due."""
        self._marks.append((alarm_id, t))
        return self._cut(alarm_id, t)

    def strips(self, *, final: bool = False) -> list[Strip]:
        strips = []
        while self._marks and (final or self._marks[0][1] + STRIP_S <= self.t):
            strips.append(self._cut(*self._marks.popleft()))
        return strips

    def _cut(self, alarm_id: str, t: float) -> Strip:
        ring = self._ring
        start, stop = (
            min(max(round((t + side - self._start_t) * self.fs), ring.oldest), ring.written)
            for side in (-STRIP_S, STRIP_S)
        )
        return Strip(
            alarm_id=alarm_id,
            t=round(self._start_t + start / self.fs, 4),
            fs=self.fs,
            lead_names=self.lead_names,
            samples=ring.read(start, stop).astype(np.float32),
            beats=tuple(beat for beat in self.beats if abs(beat[0] - t) < STRIP_S),
        )
