"""Alarms on patterns of ventricular beats, short of VT."""

from collections import deque

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.events import AlarmKind, Beat
from monitor.rhythm.rate import run_bpm

_HOLD_S: dict[AlarmKind, float] = {
    "couplet": 10.0,
    "v_run": 10.0,
    "v_rhythm": 6.0,
    "bigeminy": 6.0,
    "trigeminy": 8.0,
}
"""An alarm stays this long after its pattern was last seen: to be read, and to cover repeats."""
_REPEATING: tuple[tuple[AlarmKind, str, str], ...] = (
    ("bigeminy", "NV" * 3, "every second beat is ventricular"),
    ("trigeminy", "NNV" * 3, "every third beat is ventricular"),
)
_RUN_BEATS = 3
_RHYTHM_BEATS = 5
_RUN_OVER_S = 4.0
"""With no beat of any kind for this long, a run has ended."""


class EctopyAlarms:
    def __init__(self, alarms: AlarmLifeCycle) -> None:
        self._alarms = alarms
        self._pattern = ""
        self._times_s: deque[float] = deque(maxlen=9)
        self._run_beats, self._run_start_s = 0, 0.0
        self._seen_s = dict.fromkeys(_HOLD_S, 0.0)

    def on_beat(self, beat: Beat, rr_s: float | None) -> None:
        is_v = beat.label == "V"
        if not is_v or rr_s is None:
            self._end_run()
        earlier = "" if rr_s is None else self._pattern[-8:]
        self._pattern = earlier + ("V" if is_v else "N")
        self._times_s.append(beat.t)
        # Only the beat after it shows that a pair is not the start of a run.
        if self._pattern.endswith("NVVN"):
            self._start("couplet", self._times_s[-3], "2 ventricular beats in a row")
        for kind, pattern, reason in _REPEATING:
            if self._pattern.endswith(pattern):
                self._start(kind, self._times_s[-len(pattern)], reason)
        if is_v:
            self._lengthen_run(beat.t)

    def on_second(self, now_s: float) -> None:
        if self._run_beats and now_s - self._times_s[-1] > _RUN_OVER_S:
            self._end_run()
        for kind, hold_s in _HOLD_S.items():
            if kind in self._alarms.on and now_s - self._seen_s[kind] > hold_s:
                self._alarms.end(kind, f"not seen for {hold_s:.0f} s")

    def _start(
        self, kind: AlarmKind, onset_s: float, reason: str, bpm: float | None = None
    ) -> None:
        self._seen_s[kind] = self._times_s[-1]
        self._alarms.start(kind, onset_s, reason, bpm)

    def _lengthen_run(self, t: float) -> None:
        if not self._run_beats:
            self._run_start_s = t
        self._run_beats += 1
        if self._run_beats < _RHYTHM_BEATS or "vt" in self._alarms.on:  # VT may be half counted.
            return
        if (bpm := self._bpm(_RHYTHM_BEATS)) <= self._alarms.settings.vt_bpm:
            reason = f"{_RHYTHM_BEATS} ventricular beats at {bpm:.0f} bpm"
            self._start("v_rhythm", self._times_s[-_RHYTHM_BEATS], reason)

    def _end_run(self) -> None:
        """A run that was neither VT nor a ventricular rhythm is reported now, however long."""
        on, beats = self._alarms.on, self._run_beats
        if beats >= _RUN_BEATS and not any(k in on for k in ("vf", "vt", "v_rhythm")):
            bpm = self._bpm(beats)
            self._start(
                "v_run", self._run_start_s, f"{beats} ventricular beats at {bpm:.0f} bpm", bpm
            )
        self._run_beats = 0

    def _bpm(self, beats: int) -> float:
        return run_bpm(list(self._times_s)[-beats:])
