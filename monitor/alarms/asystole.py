"""The asystole alarm, which needs the absence of beats to be believable."""

import numpy as np

from monitor.alarms.engine import AlarmEngine
from monitor.beats.detection import LAG_S, PeakPicker
from monitor.beats.tracker import BeatTracker
from monitor.signal.leads import Leads

ASYSTOLE_S = 4.0
QUIET_SHARE = 0.3
"""Activity under this share of the lead's QRS is too small to hide one."""
QUIET_MV = 0.1
"""And this is quiet whatever came before, as in a stream that starts in asystole."""
_RECOVERY_BEATS_S = 3.0
"""Two beats this close together end the alarm; a lone escape beat does not."""
_LOUD_S = 4.0


class AsystoleAlarm:
    def __init__(
        self, alarms: AlarmEngine, leads: Leads, picker: PeakPicker, beats: BeatTracker
    ) -> None:
        self._alarms, self._leads, self._picker, self._beats = alarms, leads, picker, beats
        self._watching_since_s = self._quiet_s = 0.0
        self.unexplained = False
        """No beats are found, yet the signal is not quiet: the bed is not being analysed."""

    def on_beat(self, rr_s: float | None) -> None:
        if rr_s is not None and rr_s < _RECOVERY_BEATS_S:
            self._alarms.end("asystole", "beats have returned")

    def on_hop(self, now_s: float, *, ventricular: bool) -> None:
        self.unexplained = False
        if self._leads.fault or ventricular:
            self._watching_since_s = now_s - LAG_S
            return
        seen_until_s = now_s - LAG_S
        since_s = max(self._beats.last_s, self._watching_since_s)
        if seen_until_s - since_s < ASYSTOLE_S:
            return
        limit_mv = np.maximum(QUIET_SHARE * self._beats.size_mv, QUIET_MV)
        if np.all(self._leads.activity_mv() < limit_mv):
            self._quiet_s = now_s
            # Something faint may be a QRS, but doubt must not put the alarm off for ever.
            sure_s = seen_until_s - max(since_s, self._picker.last_doubt_s)
            if sure_s >= ASYSTOLE_S or seen_until_s - since_s >= 2 * ASYSTOLE_S:
                self._alarms.start("asystole", since_s, f"no QRS for {now_s - since_s:.0f} s")
        else:
            self.unexplained = "asystole" not in self._alarms.on or now_s - self._quiet_s > _LOUD_S

    def is_quiet(self, now_s: float) -> bool:
        """Whether the lack of an ECG is, so far, explained by a still heart."""
        return now_s - self._quiet_s < _LOUD_S and self._quiet_s > self._beats.last_s
