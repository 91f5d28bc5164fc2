"""Alarms on patterns of ventricular beats."""

from collections import deque

from monitor.alarms.engine import AlarmEngine
from monitor.events import Beat

_COUPLET_HOLD_S = 10.0
"""A couplet is over at once; the alarm stays long enough to be read, and covers repeats."""
_BIGEMINY_HOLD_S = 6.0


class EctopyAlarms:
    def __init__(self, alarms: AlarmEngine) -> None:
        self._alarms = alarms
        self._pattern = ""
        self._times_s: deque[float] = deque(maxlen=6)
        self._couplet_s = self._bigeminy_s = 0.0

    def on_beat(self, beat: Beat) -> None:
        earlier = "" if beat.rr_ms is None else self._pattern[-5:]
        self._pattern = earlier + ("V" if beat.label == "V" else "N")
        self._times_s.append(beat.t)
        # Only the beat after it shows that a pair is not the start of a run.
        if self._pattern.endswith("NVVN"):
            self._couplet_s = beat.t
            self._alarms.start("couplet", self._times_s[-3], "2 ventricular beats in a row")
        if self._pattern == "NVNVNV":
            self._bigeminy_s = beat.t
            self._alarms.start("bigeminy", self._times_s[0], "every second beat is ventricular")

    def on_second(self, now_s: float) -> None:
        if now_s - self._couplet_s > _COUPLET_HOLD_S:
            self._alarms.end("couplet", f"no further couplet for {_COUPLET_HOLD_S:.0f} s")
        if now_s - self._bigeminy_s > _BIGEMINY_HOLD_S:
            self._alarms.end("bigeminy", "the alternation has stopped")
