"""The asystole and pause alarms, which need the absence of beats to be believable."""

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.beats.detection import LAG_S
from monitor.beats.tracker import BeatTracker
from monitor.signal.framing import HOP_S
from monitor.signal.leads import Leads

QUIET_SHARE = 0.25
"""Activity under this share of the lead's usual QRS is too small to hide one."""
QUIET_MV = 0.1
"""And this is quiet whatever came before, as in a stream that starts in asystole."""
CLEAN, CLEAN_SHARE = 0.85, 0.5
"""A lead of this quality may have this larger share, as from tall P waves."""
_LOOK_AFTER_S = 1.2
_RECOVERY_BEATS_S = 3.0
"""Two beats this close together end the alarm; a lone escape beat does not."""
_DOUBT_S = 4.0
"""Something faint may be a QRS, but such doubt puts the alarm off by no more than this."""
_LATEST_S = 9.0
_HOLE_S = 0.7
"""A shorter run of missing samples stops the clock and does not restart it, or a link that kept
losing packets would hide asystole for ever."""
_LOUD_S = 4.0
_PAUSE_HOLD_S = 5.0


class AsystoleAlarm:
    def __init__(self, alarms: AlarmLifeCycle, leads: Leads, beats: BeatTracker) -> None:
        self._alarms, self._leads, self._beats = alarms, leads, beats
        self._watching_since_s = self._quiet_s = self._paused_s = 0.0
        self._hole_s = self._unseen_s = 0.0
        self.unexplained = False
        """No beats are found, yet the signal is not quiet: the bed is not being analysed."""
        self.still_s = 0.0
        """For how long there has believably been no QRS; 0 unless that is over a second."""

    def on_beat(self, t: float, rr_s: float | None) -> None:
        self._unseen_s = 0.0
        if rr_s is None:
            return
        settings = self._alarms.settings
        if rr_s < min(_RECOVERY_BEATS_S, settings.asystole_s):
            self._alarms.end("asystole", "beats have returned")
        if settings.pause_s <= rr_s < self.still_s + 2 * HOP_S:  # It ended between two hops.
            self._pause(t - rr_s, rr_s)

    def on_hop(self, now_s: float, *, ventricular: bool) -> None:
        self.unexplained, self.still_s = False, 0.0
        if now_s - self._paused_s > _PAUSE_HOLD_S:
            self._alarms.end("long_pause", "the pause is over")
        seen_until_s = now_s - LAG_S
        fault = self._leads.fault
        self._hole_s = self._hole_s + HOP_S if fault else 0.0
        if ventricular or fault == "leads_off" or self._hole_s > _HOLE_S:
            self._watching_since_s, self._unseen_s = seen_until_s, 0.0
            return
        if fault:
            self._unseen_s += HOP_S
            return
        since_s = max(self._beats.last_s, self._watching_since_s)
        gap_s, settings = seen_until_s - since_s - self._unseen_s, self._alarms.settings
        if gap_s < _LOOK_AFTER_S:
            return
        if not self._hides_no_qrs():
            loud = "asystole" not in self._alarms.on or now_s - self._quiet_s > _LOUD_S
            self.unexplained = loud and gap_s >= min(settings.asystole_s, _LOUD_S)
            return
        self._quiet_s, self.still_s = now_s, 0.0 if self._unseen_s else gap_s
        sure_s = min(gap_s, seen_until_s - self._beats.last_doubt_s)
        if sure_s >= settings.pause_s or gap_s >= settings.pause_s + _DOUBT_S / 2:
            self._pause(since_s, gap_s)
        if sure_s >= settings.asystole_s or gap_s >= min(settings.asystole_s + _DOUBT_S, _LATEST_S):
            self._alarms.start("asystole", since_s, f"no QRS for {now_s - since_s:.0f} s", bpm=0)

    def is_quiet(self, now_s: float) -> bool:
        """Whether the lack of an ECG is, so far, explained by a still heart."""
        return now_s - self._quiet_s < _LOUD_S and self._quiet_s > self._beats.last_s + _LOUD_S

    def _hides_no_qrs(self) -> bool:
        leads, usual_mv = self._leads, self._beats.usual.height_mv.tolist()
        sizes = zip(leads.activity_mv.tolist(), usual_mv, leads.qualities.tolist(), strict=True)
        return all(
            mv < QUIET_MV or mv < (CLEAN_SHARE if quality > CLEAN else QUIET_SHARE) * qrs_mv
            for mv, qrs_mv, quality in sizes
        )

    def _pause(self, since_s: float, gap_s: float) -> None:
        self._paused_s = self._alarms.now_s
        # A stream that has just begun, or just come back, has had no beat to pause after.
        # Nor is there a pause where a lost packet may have held the one beat.
        if self._beats.last_s >= self._watching_since_s and not self._unseen_s:
            self._alarms.start("long_pause", since_s, f"no QRS for {gap_s:.1f} s", bpm=0)
