"""The name of the rhythm that is shown. `sinus` is a claim, and needs evidence."""

from collections import deque
from collections.abc import Collection

from monitor.events import AlarmKind, Beat, Rhythm
from monitor.rhythm.atrial import EcgView

_BEATLESS: tuple[tuple[AlarmKind, Rhythm], ...] = (
    ("vf", "vf"),
    ("asystole", "asystole"),
    ("vt", "vt"),
)
_WITH_BEATS: tuple[tuple[AlarmKind, Rhythm], ...] = (
    ("v_rhythm", "v_rhythm"),
    ("af", "af"),
    ("svt", "svt"),
    ("bigeminy", "bigeminy"),
    ("trigeminy", "trigeminy"),
    ("extreme_brady", "brady"),
    ("extreme_tachy", "tachy"),
    ("brady", "brady"),
    ("tachy", "tachy"),
    ("long_pause", "other"),
)
"""The alarms that name the rhythm, most important first."""

_OVERDUE_S = 3.0
"""With no beat for this long, the earlier ones no longer show the rhythm."""
_SINUS_ODDS = 0.0
_ODDS_RATE = 0.4
_P_PRESENCE, _P_PRESENCE_ALONE = 0.3, 0.5
"""The likeness of the last few P waves that must bear the network out, or that does without one."""
_PACED_SHARE = 0.6
_V_BEATS = 3


class RhythmNamer:
    def __init__(self) -> None:
        self._paced = self._sinus_odds = self._last_s = 0.0
        self._has_p_waves = False
        self._v_in_a_row = 0
        self._v_times_s: deque[float] = deque()

    def on_beat(self, beat: Beat, ecg: EcgView | None) -> None:
        self._last_s = beat.t
        if ecg is None:
            return
        self._paced += 0.2 * ((beat.label == "Q") - self._paced)
        self._sinus_odds += _ODDS_RATE * (min(max(ecg.sinus, -3.0), 3.0) - self._sinus_odds)
        if ecg.sinus:
            self._has_p_waves = self._sinus_odds > _SINUS_ODDS and ecg.p_presence > _P_PRESENCE
        else:
            self._has_p_waves = ecg.p_presence > _P_PRESENCE_ALONE
        self._v_in_a_row = self._v_in_a_row + 1 if beat.label == "V" else 0
        if beat.label == "V":
            self._v_times_s.append(beat.t)

    def pvc_per_min(self, now_s: float) -> int:
        while self._v_times_s and self._v_times_s[0] <= now_s - 60:
            self._v_times_s.popleft()
        return len(self._v_times_s)

    def name(self, now_s: float, on: Collection[AlarmKind], *, has_rate: bool) -> Rhythm:
        for kind, rhythm in _BEATLESS + _WITH_BEATS if has_rate else _BEATLESS:
            if kind in on:
                return rhythm
        if not has_rate or now_s - self._last_s > _OVERDUE_S:
            return "unknown"
        if self._paced > _PACED_SHARE:
            return "paced"
        return "sinus" if self._has_p_waves and self._v_in_a_row < _V_BEATS else "other"
