"""Whether a lack of beats means that the heart is still, or only that its beats were not found."""

from monitor._jit import kernel
from monitor.arrays import F32, U8, Bools
from monitor.beats.detection import LAG_S
from monitor.beats.tracker import BeatTracker
from monitor.rhythm.evidence import Stillness
from monitor.rhythm.rate import SLOW_RR_S
from monitor.signal.conditioning import DELAY, DETACHED_S, RATE_HZ, STUCK
from monitor.signal.framing import HOP_S
from monitor.signal.history import KEPT, History
from monitor.signal.leads import READABLE, Leads

_QUIET_SHARE = 0.25
"""Activity under this share of the lead's usual QRS is too small to hide one."""
_QUIET_MV = 0.1
"""And this is quiet whatever came before, as in a stream that starts in asystole."""
_LARGE = 0.5
"""A deflection of this share of the usual QRS may be a beat. A tall P wave is smaller."""
_CLEAN = 0.85
"""A lead of this quality is quiet with any activity that is not large."""
_SWING = 20
"""Trace samples in which a deflection must rise or fall, so that wander is none."""
_OWN_S = -0.25, 0.6
"""What lies this near to a beat is its own P wave, QRS and T wave."""
_HOLE_S = 0.7
"""A shorter run of missing samples stops the clock and does not restart it, or a link that kept
losing packets would hide asystole for ever."""
_NOT_STILL = Stillness()


@kernel
def _last_deflection(trace: F32, readable: Bools, qrs_mv: F32) -> int:
    """The last row at which a large deflection on a readable lead ends; 0 if there is none."""
    for row in range(len(trace) - 1, _SWING - 1, -1):
        for lead in range(len(qrs_mv)):
            swing_mv = abs(trace[row, lead] - trace[row - _SWING, lead])
            if readable[lead] and swing_mv > (_LARGE * qrs_mv[lead] or 2 * _QUIET_MV):
                return row
    return 0


@kernel
def _is_stuck(status: U8, use: Bools) -> bool:
    for lead in range(len(use)):
        for row in range(len(status)):
            if use[lead] and status[row, lead] != STUCK:
                return False
    return True


class StillnessWatch:
    """Call `on_beat` for a hop's beat, and then `on_hop`."""

    def __init__(self, history: History, leads: Leads, beats: BeatTracker) -> None:
        self._history, self._leads, self._beats = history, leads, beats
        self._since_s = self._looked_s = self._doubt_s = self._hole_s = 0.0
        self._beat_s = self._quiet_s = 0.0
        self._rested = self._rests = False

    def on_beat(self, t: float) -> bool:
        """Whether the time since the last beat is clear of anything that may have been another."""
        is_slow = t - self._beat_s > SLOW_RR_S
        if is_slow:
            self._look(t + _OWN_S[0])
        is_clear = not is_slow or self._doubt_s <= self._beat_s
        self._since_s = self._beat_s = t
        self._looked_s, self._quiet_s = t + _OWN_S[1], 0.0
        self._rested, self._rests = self._rests, False
        return is_clear

    def on_hop(self, now_s: float, *, is_ventricular: bool) -> Stillness:
        until_s, fault = now_s - LAG_S, self._leads.fault
        self._hole_s = self._hole_s + HOP_S if fault else 0.0
        if is_ventricular or fault == "leads_off" or self._hole_s > _HOLE_S:
            self._since_s = self._looked_s = self._doubt_s = until_s
            self._quiet_s = 0.0
        elif fault:
            self._doubt_s = now_s
        if fault or until_s - self._since_s < SLOW_RR_S:
            return _NOT_STILL
        self._look(until_s + _OWN_S[0])
        if not self._is_quiet():
            self._quiet_s = max(self._quiet_s - HOP_S, 0.0)
            return _NOT_STILL
        self._quiet_s += HOP_S
        clear_s = max(until_s - max(self._since_s, self._doubt_s), 0.0)
        return Stillness(self._since_s, SLOW_RR_S + self._quiet_s, clear_s)

    def _look(self, until_s: float) -> None:
        """Note the latest thing, up to this time, that may have been a beat or have hidden one."""
        history, leads, beats = self._history, self._leads, self._beats
        stop = round(until_s * RATE_HZ) + DELAY
        start = max(round(self._looked_s * RATE_HZ) + DELAY - _SWING, history.end - KEPT)
        self._looked_s = max(self._looked_s, until_s)
        if beats.last_doubt_s > self._since_s + _OWN_S[1]:
            self._doubt_s = max(self._doubt_s, beats.last_doubt_s)
        trace = history.unspiked(start, max(start, stop))
        if row := _last_deflection(trace, leads.readable, beats.usual.height_mv):
            self._doubt_s = max(self._doubt_s, (start + row - DELAY) / RATE_HZ)
        # A run of one value hides the heart, unless it is a generator that rests after every beat.
        run = round(DETACHED_S / 2 * RATE_HZ)
        if _is_stuck(history.status(stop - run, stop), leads.use):
            self._rests = True
        if leads.quality < READABLE or (self._rests and not self._rested):
            self._doubt_s = max(self._doubt_s, until_s)

    def _is_quiet(self) -> bool:
        leads, usual_mv = self._leads, self._beats.usual.height_mv.tolist()
        if not self._beats.usual.is_known and self._history.is_humming:
            return False  # With no heart seen yet, hum is a loose electrode.
        sizes = zip(leads.activity_mv.tolist(), usual_mv, leads.qualities.tolist(), strict=True)
        return all(
            mv < _QUIET_MV or mv < (_LARGE if quality > _CLEAN else _QUIET_SHARE) * qrs_mv
            for mv, qrs_mv, quality in sizes
        )


def warm_up() -> None:
    """Compile or load the kernels that run only in a long interval."""
    leads = Leads(1)
    history = History(1)
    _last_deflection(history.unspiked(-_SWING, 0), leads.readable, leads.weights.copy())
    _is_stuck(history.status(-_SWING, 0), leads.use)
