"""The alarm on a single long interval."""

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.rhythm.evidence import Stillness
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

    def on_hop(self, now_s: float, still: Stillness, last_beat_s: float) -> None:
        # A stream that has just begun, or just come back, has had no beat to pause after.
        self._clear_s = still.clear_s if abs(still.since_s - last_beat_s) < HOP_S else 0.0
        if self._clear_s >= self._alarms.settings.pause_s:
            self._pause(still.since_s, still.beatless_s)
        elif now_s - self._paused_s > _HOLD_S:
            self._alarms.end("long_pause", "the pause is over")

    def _pause(self, since_s: float, gap_s: float) -> None:
        self._paused_s = self._alarms.now_s
        self._alarms.start("long_pause", since_s, f"no QRS for {gap_s:.1f} s", bpm=0)
