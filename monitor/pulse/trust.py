"""Whether the good pulses of one channel are this heart's own, and since when with no break.

A pump, a loose cable and chest compressions can all make a well-formed pulse.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from monitor.events import Beat

COMPRESSIONS_BPM = 85
"""Chest compressions, which aim at 100 to 120 a minute, are not slower than this."""
_PAIRED_S = 0.08
_VOUCHED, _LATEST = 6, 8
"""A channel is trusted once this many of its latest pulses each followed a QRS, or came while the
ECG was unreadable and cannot have been chest compressions."""
_REFUTED = 12
"""After this many pulses that follow no QRS of a readable ECG, only the QRS can restore trust."""
_EVEN = 1.3
"""Intervals within this factor of each other are a rhythm, and not a detector's stray finds."""
_DOUBLED_BPM, _DOUBLED = 140, 1.7
"""A pulse above this rate, and this many times as fast as an even ECG, has two upstrokes to a beat,
as under a balloon pump."""


class EcgState(NamedTuple):
    """What the ECG shows in this hop."""

    beats: Sequence[Beat]
    """The latest, newest first."""
    is_unreadable: bool
    after_arrest: bool
    """A lethal alarm is on, or has been lately, so a pulse may come from chest compressions."""

    @property
    def beats_s(self) -> list[float]:
        """V beats too, or compressions beside a ventricular rhythm would seem to be all there is.
        The trust that VT earns holds nothing back, since its pulse has the same pace."""
        return [beat.t for beat in self.beats]


class PulseTrust:
    def __init__(self) -> None:
        self.since_s = math.inf
        """Infinite while the channel is not trusted."""
        self._vouched_s: deque[float | None] = deque(maxlen=_LATEST)
        self._unpaired = 0
        self._kept_pace = False  # Since it was last trusted, with no stop either.

    def weigh(self, beat_s: float | None, bpm: float, ecg: EcgState) -> None:
        """Take a pulse, by the time of its beat; None for a poor one."""
        if _is_doubled(bpm, ecg):
            self.withdraw()
        is_own = beat_s is not None and self._is_own(beat_s, bpm, ecg)
        self._vouched_s.append(beat_s if is_own else None)
        vouched_s = [t for t in self._vouched_s if t is not None]
        if len(vouched_s) >= _VOUCHED:
            self.since_s = min(self.since_s, vouched_s[0])
        if self.since_s < math.inf:
            self._unpaired, self._kept_pace = 0, True

    def withdraw(self) -> None:
        """Trust must be earned again."""
        self.since_s = math.inf
        self._vouched_s.clear()

    def on_break(self) -> None:
        """The pulse has stopped or changed its pace, so what follows may be compressions."""
        self._kept_pace = False
        self.withdraw()

    def may_stand_alone(self, bpm: float, ecg: EcgState) -> bool:
        """Whether the pulse can give a rate with no QRS to check it against."""
        return self._unpaired < _REFUTED and not self._may_be_compressions(bpm, ecg)

    def _may_be_compressions(self, bpm: float, ecg: EcgState) -> bool:
        return ecg.after_arrest and not self._kept_pace and bpm >= COMPRESSIONS_BPM

    def _is_own(self, beat_s: float, bpm: float, ecg: EcgState) -> bool:
        beats_s = ecg.beats_s
        nearest_s = min((abs(t - beat_s) for t in beats_s), default=math.inf)
        if nearest_s < _PAIRED_S:
            return not self._may_be_compressions(bpm, ecg)
        if ecg.is_unreadable or _is_sporadic(beats_s, beat_s - _LATEST * 60 / bpm):
            return self._unpaired < _REFUTED and (bpm < COMPRESSIONS_BPM or self._kept_pace)
        self._unpaired += nearest_s < 60 / bpm
        return False


def _even_bpm(beats_s: list[float]) -> float | None:
    """The pace of the latest QRS, if they make a rhythm."""
    intervals_s = [a - b for a, b in pairwise(beats_s[:4])]
    is_even = len(intervals_s) > 1 and max(intervals_s) < _EVEN * min(intervals_s)
    return 60 * len(intervals_s) / sum(intervals_s) if is_even else None


def _is_doubled(bpm: float, ecg: EcgState) -> bool:
    if bpm <= _DOUBLED_BPM or ecg.is_unreadable:
        return False
    return bpm > _DOUBLED * (_even_bpm(ecg.beats_s) or math.inf)


def _is_sporadic(beats_s: list[float], since_s: float) -> bool:
    """Whether the QRS are far fewer than the latest pulses, and too uneven for a slow rhythm."""
    return sum(t > since_s for t in beats_s) <= _LATEST / 2 and not _even_bpm(beats_s)
