"""The alarm on a single long interval."""

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.beats.detection import LAG_S
from monitor.rhythm.evidence import Evidence
from monitor.signal.framing import HOP_S

_HOLD_S = 5.0


class PauseAlarm:
    def __init__(self, alarms: AlarmLifeCycle) -> None:
        self._alarms = alarms
        self._paused_s = self._clear_s = 0.0

    def on_beat(self, t: float, rr_s: float | None) -> None:
        """Take a beat that ends a clear interval, since a pause may end between two hops."""
        if rr_s and self._alarms.settings.pause_s <= rr_s < self._clear_s + 2 * HOP_S:
            self._pause(t - rr_s, rr_s)

    def on_hop(self, evidence: Evidence, last_beat_s: float, *, in_vf: bool) -> None:
        now_s, still = evidence.t, evidence.stillness
        # A stream that has just begun, or just come back, has had no beat to pause after.
        follows_beats = evidence.beating_s > 0 and abs(still.since_s - last_beat_s) < HOP_S
        self._clear_s = still.clear_s if follows_beats and not in_vf else 0.0
        if self._clear_s >= self._alarms.settings.pause_s:
            self._pause(still.since_s, now_s - LAG_S - still.since_s)
        elif now_s - self._paused_s > _HOLD_S:
            self._alarms.end("long_pause", "the pause is over")

    def _pause(self, since_s: float, gap_s: float) -> None:
        self._paused_s = self._alarms.now_s
        self._alarms.start("long_pause", since_s, f"no QRS for {gap_s:.1f} s", bpm=0)
