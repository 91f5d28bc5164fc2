"""The pulse channels of one bed: the beats and the rate that they give when the ECG fails."""

import functools
import math
from collections import deque

import numpy as np

from monitor.alarms.life_cycle import AlarmLifeCycle
from monitor.alarms.pulse_witness import PulseWitness
from monitor.arrays import F32, F64, U8
from monitor.catalogue import KINDS
from monitor.events import Beat
from monitor.pulse.channel import SAME_BEAT_S, PulseChannel, TimedPulse
from monitor.pulse.repeats import RepeatGuard
from monitor.pulse.trust import EcgState
from monitor.rhythm.heart import BLIND_S, LETHAL
from monitor.signal.conditioning import RATE_HZ, Conditioner
from monitor.signal.framing import HOP, HOP_S

_BEATS_KEPT = 20
_SAME_BEAT = 0.45
"""Of the usual interval. The pulse of an early or a wide beat comes later than usual."""
_LATEST, _FROM_PULSE = 4, 2
"""The rate is the pulse's while this many of the latest beats were seen only there."""
_AFTER_ARREST_S = 120.0
"""One round of chest compressions."""
_DOUBT_HOLD_S = 2.0
_LOYALTY = 0.1
"""How much better another channel must be to take the place of the one in use."""


class PulseAnalysis:
    """Call `push` with each block; then for each hop `on_beat`, `step` and `review`."""

    def __init__(self, fs: float, channels: int, first_sample: int, alarms: AlarmLifeCycle) -> None:
        self._alarms = alarms
        self._repeats = RepeatGuard(fs, channels)
        self._conditioner = Conditioner(fs, channels, multiple=HOP)
        self._channels = [PulseChannel(index) for index in range(channels)]
        self._best = self._channels[0]
        self._hops: deque[tuple[F32, U8]] = deque()
        self._start_s, self._hops_taken = first_sample / fs, 0
        self._beats: deque[Beat] = deque(maxlen=_BEATS_KEPT)
        self._witness = alarms.witness = PulseWitness(alarms, self._channels, self._beats)
        self._from_pulse: deque[bool] = deque([False], maxlen=_LATEST)
        self._last_s = -math.inf
        self._ecg = EcgState(self._beats, is_unreadable=False, after_arrest=False)
        self._lethal_s, self._is_lethal = -math.inf, False
        self._leading_since_s = math.inf
        self._doubt, self._doubted_s = (0.0, ""), -math.inf
        self.bpm: float | None = None
        """The pulse's rate, while it is to be shown in place of the ECG's."""

    @property
    def seen(self) -> tuple[bool, ...]:
        """Whether each channel now shows a real pulse."""
        return tuple(channel.is_readable for channel in self._channels)

    @property
    def is_steady(self) -> bool:
        """Whether some channel shows a pulse that cannot have just given way to compressions."""
        return any(channel.is_steady for channel in self._channels)

    def push(self, samples: F64 | None, rows: int) -> None:
        if samples is None:
            samples = np.full((rows, len(self._channels)), np.nan)
        trace, status = self._conditioner.push(self._repeats.push(samples))
        for start in range(0, len(trace), HOP):
            self._hops.append((trace[start : start + HOP], status[start : start + HOP]))

    def on_beat(self, beat: Beat) -> bool:
        """Take a beat of the ECG, and say whether the one before it was seen only in the pulse."""
        follows_pulse = self._from_pulse[-1]
        self._beats.appendleft(beat)
        self._from_pulse.append(False)
        self._last_s = beat.t
        return follows_pulse

    def step(self, now_s: float, *, unreadable: bool) -> Beat | None:
        """Advance to the end of the ECG's hop; return a beat that the ECG has missed."""
        self._ecg = EcgState(self._beats, unreadable, now_s - self._lethal_s < _AFTER_ARREST_S)
        end_s = self._start_s + (self._hops_taken + 1) * HOP_S
        if end_s > now_s + 1e-6:
            return None
        self._hops_taken += 1
        trace, status = self._hops.popleft()
        missed = None
        for channel in self._channels:
            timed = channel.step(trace, status, end_s, self._ecg)
            if timed and _rank(channel) > _rank(self._best) + _LOYALTY:
                self._best = channel
            if timed and channel is self._best:
                missed = self._as_beat(timed)
        return missed

    def review(self, now_s: float, *, ecg_has_rate: bool) -> tuple[float, str] | None:
        """Follow the alarms. If the pulse shows the ECG to be wrong, say since when, and how."""
        doubt = self._review(now_s)
        if not (self.bpm or ecg_has_rate) and self._best.is_readable and self._may_give_beats():
            self.bpm = self._best.bpm
        if doubt:
            self._doubt, self._doubted_s = doubt, now_s
        return self._doubt if now_s - self._doubted_s < _DOUBT_HOLD_S else None

    def _review(self, now_s: float) -> tuple[float, str] | None:
        alarms = self._alarms
        self._witness.on_hop()
        self._is_lethal = any(map(alarms.is_raised, LETHAL))
        if self._is_lethal:
            self._lethal_s = now_s
            for channel in self._channels:
                channel.trust.withdraw()

        if alarms.held and (witness := self._witness.contradicting) and not self._is_lethal:
            claim = next(iter(alarms.held.values()))
            self.bpm = witness.bpm
            title = KINDS[claim.kind].title
            return claim.onset_s, f"the ECG reads as {title}, but the pulse goes on {self._pace}"
        leads = self._may_give_beats() and sum(self._from_pulse) >= _FROM_PULSE
        self.bpm = self._best.bpm if leads else None
        self._witness.gives_the_rate = leads
        self._leading_since_s = min(self._leading_since_s, now_s) if leads else math.inf
        if now_s - self._leading_since_s >= BLIND_S:
            return self._leading_since_s, f"the ECG misses beats that the pulse shows, {self._pace}"
        return None

    @property
    def _pace(self) -> str:
        return f"at {self.bpm:.0f} bpm"

    def _may_give_beats(self) -> bool:
        """Against a readable ECG, only a pulse that has followed it without a break may speak."""
        best = self._best
        alone = self._ecg.is_unreadable and best.may_stand_alone(self._ecg)
        return not self._is_lethal and (best.is_trusted or alone)

    def _as_beat(self, timed: TimedPulse) -> Beat | None:
        near_s = max(SAME_BEAT_S, _SAME_BEAT * min(self._best.usual_interval_s, 1.0))
        if not timed.is_good or timed.beat_s < self._last_s + near_s or not self._may_give_beats():
            return None
        self._last_s = timed.beat_s
        self._from_pulse.append(True)
        rr_ms = round(1000 * timed.interval_s) if timed.interval_s else None
        return Beat(t=round(timed.beat_s, 3), label="Q", rr_ms=rr_ms, p_ms=None, source="pulse")


def _rank(channel: PulseChannel) -> float:
    return channel.quality + channel.is_trusted


@functools.cache
def warm_up() -> None:
    """Compile or load every kernel that a `PulseAnalysis` uses."""
    analysis = PulseAnalysis(RATE_HZ, 1, 0, AlarmLifeCycle())
    analysis.push(np.sin(np.arange(2 * RATE_HZ)[:, None] / 20), 2 * RATE_HZ)
    for hop in range(1, 11):
        analysis.step(hop * HOP_S, unreadable=False)
