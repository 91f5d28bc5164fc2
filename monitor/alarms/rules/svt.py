"""The alarm on a sudden run of fast beats that are not ventricular."""

from collections import deque
from statistics import median

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.events import Beat

SVT_BEATS, SVT_BPM = 6, 150
_BEFORE = 6
_SUDDEN = 0.8
"""The run's intervals are under this share of the `_BEFORE` before it. Sinus tachycardia builds
up more slowly."""
_SLACK = 1.15
"""One interval of a run may be this much longer than the limit allows their mean."""
_HOLD_S = 5.0


class SvtAlarm:
    def __init__(self, alarms: AlarmLifeCycle) -> None:
        self._alarms = alarms
        self._intervals_s: deque[float] = deque(maxlen=_BEFORE + SVT_BEATS)
        self._since_v = 0
        self._fast_s = 0.0

    def on_beat(self, beat: Beat, rr_s: float | None) -> None:
        self._since_v = 0 if beat.label == "V" else self._since_v + 1
        if rr_s is None:
            self._intervals_s.clear()
            return
        self._intervals_s.append(rr_s)
        on, limit_s = self._alarms.on, 60 / max(SVT_BPM, self._alarms.settings.tachy_bpm)
        if rr_s > _SLACK * limit_s or len(self._intervals_s) < _BEFORE + SVT_BEATS:
            return
        intervals_s = list(self._intervals_s)
        run_s = intervals_s[1 - SVT_BEATS :]
        mean_s = sum(run_s) / len(run_s)
        if round(mean_s / limit_s, 3) >= 1 or max(run_s) > _SLACK * limit_s or "vt" in on:
            return
        self._fast_s = beat.t
        sudden = mean_s < _SUDDEN * median(intervals_s[:_BEFORE])
        in_af = "af" in on and on["af"].onset < beat.t - 15  # Fast AF comes in such bursts.
        if sudden and self._since_v >= SVT_BEATS and not in_af:
            reason = f"a sudden run of {SVT_BEATS} beats at {60 / mean_s:.0f} bpm, not ventricular"
            self._alarms.start("svt", beat.t - sum(run_s), reason, 60 / mean_s)

    def on_second(self, now_s: float) -> None:
        if now_s - self._fast_s > _HOLD_S:
            self._alarms.end("svt", "the fast run is over")
