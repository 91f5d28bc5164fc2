"""One stream's samples: those that await analysis, and those kept for the alarms' strips."""

import math
from collections import deque

import numpy as np

from monitor.arrays import F64
from monitor.pipeline.message import AlarmStrip
from monitor.pipeline.ring import Ring
from monitor.stream import Block

STRIP_S = 30.0
"""Kept on each side of an alarm."""
BACKLOG_S = 10.0
_MOST_BEATS = 400


class SampleStore:
    """A stream has one rate and one number of leads. Its first sample is at the bed's `start_t`."""

    def __init__(self, first: Block, start_t: float) -> None:
        self.fs = first.fs
        self.leads = first.samples.shape[1]
        self.lead_names = first.lead_names or tuple(f"ECG{n + 1}" for n in range(self.leads))
        self._beats: deque[tuple[float, str]] = deque(maxlen=_MOST_BEATS)
        self._start_t = start_t
        self._ring = Ring(math.ceil((2 * STRIP_S + BACKLOG_S + 2) * self.fs), self.leads)
        self._taken = 0
        self._shift_s = 0.0  # Beats and marks are kept in the time before any shift.
        self._marks: deque[tuple[str, float, float]] = deque()

    @property
    def t(self) -> float:
        """Of the next sample to be taken."""
        return self._start_t + self._shift_s + self._taken / self.fs

    @property
    def waiting(self) -> int:
        return self._ring.written - self._taken

    def fits(self, block: Block) -> bool:
        return (block.fs, block.samples.shape[1]) == (self.fs, self.leads)

    def emptied(self) -> "SampleStore":
        """A store that carries on from this one, and holds none of its samples."""
        rows = np.empty((0, self.leads))
        return SampleStore(
            Block(bed="", fs=self.fs, samples=rows, lead_names=self.lead_names), self.t
        )

    def write(self, samples: F64) -> F64:
        """Write as many as the backlog has room for, and return the rest."""
        room = int(BACKLOG_S * self.fs) - self.waiting
        self._ring.write(samples[:room])
        return samples[room:]

    def take(self) -> F64:
        start, self._taken = self._taken, self._ring.written
        return self._ring.read(start, self._taken)

    def skip(self, rows: int) -> list[AlarmStrip]:
        """Add missing rows that are not to be analysed; return the strips that they cut short."""
        strips = self.strips(final=rows > BACKLOG_S * self.fs)
        self._ring.write(np.broadcast_to(np.nan, (rows, self.leads)))
        self._taken = self._ring.written
        return strips

    def shift(self, seconds: float) -> None:
        """Correct the time from here on. The strip of an earlier alarm keeps that alarm's time."""
        self._shift_s += seconds

    def add_beat(self, t: float, label: str) -> None:
        self._beats.append((t - self._shift_s, label))

    def mark(self, alarm_id: str, t: float) -> AlarmStrip:
        """The strip so far of an alarm raised at `t`. `strips` gives the whole when it is due."""
        self._marks.append((alarm_id, t - self._shift_s, self._shift_s))
        return self._cut(*self._marks[-1])

    def strips(self, *, final: bool = False) -> list[AlarmStrip]:
        strips = []
        while self._marks and (final or self._marks[0][1] + self._shift_s + STRIP_S <= self.t):
            strips.append(self._cut(*self._marks.popleft()))
        return strips

    def unfinished_strips(self) -> list[AlarmStrip]:
        return [self._cut(*mark) for mark in self._marks]

    def _cut(self, alarm_id: str, t: float, shift_s: float) -> AlarmStrip:
        ring = self._ring
        start, stop = (
            min(max(round((t + side - self._start_t) * self.fs), ring.oldest), ring.written)
            for side in (-STRIP_S, STRIP_S)
        )
        return AlarmStrip(
            alarm_id=alarm_id,
            t=round(self._start_t + shift_s + start / self.fs, 4),
            fs=self.fs,
            lead_names=self.lead_names,
            samples=ring.read(start, stop).astype(np.float32),
            beats=tuple(
                (round(at + shift_s, 3), label)
                for at, label in self._beats
                if abs(at - t) < STRIP_S
            ),
        )
