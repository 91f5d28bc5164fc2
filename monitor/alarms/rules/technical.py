"""The alarms that say a bed is not being analysed."""

from collections import deque

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.events import AlarmKind
from monitor.signal.conditioning import DETACHED_S
from monitor.signal.framing import HOP_S

REASONS: dict[AlarmKind, str] = {
    "no_data": "no samples are arriving",
    "leads_off": "the signal is flat or railed on every lead",
    "noisy": "no lead is readable",
}
_READABLE = "the signal is readable again"
RAISE_AFTER_S = 5.0
_RECOVERED_S = 2.0
_NOTICE_S: dict[AlarmKind, float] = {"no_data": HOP_S, "leads_off": DETACHED_S, "noisy": 1.0}
_LATEST_BEATS, _MANY_WEAK, _FEW_WEAK = 15, 9, 3
"""A moving electrode with no heart behind it gives a steady trickle of weak detections, and so a
rate. The signal is noisy from when this many of the latest beats are weak until this few are."""
_WEAK_STALE_S = 10.0
_WEAK = "most beats are doubtful, and may be artefact"


class TechnicalAlarms:
    """Counts blind time whatever its cause, so that faults which take turns still alarm."""

    def __init__(self, alarms: AlarmLifeCycle) -> None:
        self._alarms = alarms
        self.kind: AlarmKind | None = None
        """The technical alarm that the ECG itself calls for."""
        self._doubted_s: float | None = None
        self._weak: deque[bool] = deque(maxlen=_LATEST_BEATS)
        self._weak_since_s: float | None = None
        self._beat_s = 0.0
        self._blind_s = self._clear_s = self._other_s = self._start_s = self._unbroken_s = 0.0

    @property
    def lost(self) -> bool:
        """Whether nothing at all has been seen for so long that earlier findings are void."""
        return self._unbroken_s >= RAISE_AFTER_S

    @property
    def has_cause(self) -> bool:
        """Whether the ECG is unreadable just now, or has been lately for long enough to alarm."""
        return bool(self._unbroken_s or self.kind)

    def on_beat(self, t: float, *, is_weak: bool) -> None:
        self._beat_s = t
        self._weak.append(is_weak)
        if self._weak_since_s is None:
            if is_weak and sum(self._weak) >= _MANY_WEAK:
                self._weak_since_s = t
        elif sum(self._weak) <= _FEW_WEAK:
            self._weak_since_s = None

    def on_doubt(self, now_s: float, doubt: tuple[float, str] | None) -> None:
        """Keep `noisy` on while the analysis runs but may be wrong, unless another kind is on.

        `doubt` is since when the pulse has shown the ECG to be wrong, and how.
        """
        if "vf" in self._alarms.on or "vt" in self._alarms.on:
            # Their beats are weak too, and the word "artefact" would cast doubt on a red alarm.
            self._weak.clear()
            self._weak_since_s = None
        if self._weak_since_s is not None and now_s - self._beat_s < _WEAK_STALE_S:
            doubt = doubt or (self._weak_since_s, _WEAK)
        if doubt and not self.kind:
            self._doubted_s = now_s
            self._alarms.start("noisy", *doubt)
        elif self._doubted_s is not None and (self.kind or now_s - self._doubted_s >= _RECOVERED_S):
            self._doubted_s = None
            if self.kind != "noisy":
                why = f"now {REASONS[self.kind]}" if self.kind else _READABLE
                self._alarms.end("noisy", why)

    def on_hop(self, now_s: float, cause: AlarmKind | None) -> None:
        self._unbroken_s = self._unbroken_s + HOP_S if cause else 0.0
        if cause is None:
            self._clear_s += HOP_S
            if self._blind_s and self._clear_s >= _RECOVERED_S:
                self._blind_s = 0.0
                self._switch(None, now_s, _READABLE)
            return
        if not self._blind_s:
            self._start_s, self._blind_s = now_s - _NOTICE_S[cause], _NOTICE_S[cause] - HOP_S
        self._blind_s += HOP_S
        self._clear_s = 0.0
        self._other_s = 0.0 if cause == self.kind else self._other_s + HOP_S
        if self.kind is None:
            if self._blind_s >= RAISE_AFTER_S - HOP_S / 2:
                self._switch(cause, self._start_s, "")
        elif self._other_s >= RAISE_AFTER_S:
            self._switch(cause, now_s - self._other_s, f"now {REASONS[cause]}")

    def _switch(self, kind: AlarmKind | None, onset_s: float, why_ended: str) -> None:
        if kind:
            self._alarms.start(kind, onset_s, REASONS[kind])
        if self.kind:
            self._alarms.end(self.kind, why_ended)
        self.kind, self._other_s = kind, 0.0
