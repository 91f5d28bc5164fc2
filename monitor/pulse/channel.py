"""One pulse channel: its pulses in the ECG's time, their rate, and how good they are."""

import math
from collections import deque
from itertools import islice
from statistics import median
from typing import NamedTuple

from monitor.arrays import F32, U8
from monitor.beats.detection import LAG_S as ECG_LAG_S
from monitor.pulse import detection
from monitor.pulse.delay import PulseDelay
from monitor.pulse.detection import Pulse, PulseDetector
from monitor.pulse.trust import EcgState, PulseTrust

_ALIKE = 0.9
_SMOOTH = 0.16
"""The likeness and roughness of a good pulse. Arterial lines and oximeters give about 0.99 and
0.04, venous lines 0.8 and 0.1, and inputs with nothing on them 0.8 and 0.5."""
_READABLE = 0.7
"""The share of good pulses, lately, that makes a channel readable."""
_GAP, _MAX_GAP_S = 2.3, 3.0
"""A wait of this many usual intervals is a break. One early beat with no pulse makes two."""
_USUAL = 12
_STEP = 1.15
"""Three intervals in a row that are this far outside the earlier ones are a break too."""
_GONE, _GONE_SIZE = 1.6, 0.3
"""With no upstroke of this share of the usual size for this many intervals, the pulse has gone."""
SAME_BEAT_S = 0.2
"""A QRS this near to where a pulse puts its beat is that beat."""
_PRESENT, _STEADY_S = 0.3, 30.0
"""The quality that two good pulses give, and for how long a break is held against a pulse."""
_KEPT = 64


class TimedPulse(NamedTuple):
    """A pulse in the ECG's time."""

    beat_s: float
    """Where its R peak would be."""
    interval_s: float | None
    """Since the pulse before it; None unless both are good."""
    pulse: Pulse
    is_good: bool


class PulseChannel:
    def __init__(self, channel: int) -> None:
        self.pulses: deque[TimedPulse] = deque(maxlen=_KEPT)
        """Newest first."""
        self.quality = 0.0
        """The share of good pulses lately; 0 when they have stopped."""
        self.trust = PulseTrust()
        self.seen_until_s = 0.0
        """The pulse of every beat up to this time has been taken."""
        self.usual_interval_s = 1.0
        self._detector = PulseDetector(channel)
        self._delay = PulseDelay()
        self._waiting: deque[Pulse] = deque()
        self._trusted_size = self._stirred_s = 0.0
        self._last_trusted_s = -math.inf
        self._intervals_s: deque[float] = deque(maxlen=_USUAL + 3)
        self._last_s = self._good_s = self._broken_s = -math.inf

    @property
    def is_readable(self) -> bool:
        return self.quality > _READABLE

    @property
    def is_steady(self) -> bool:
        """Good pulses come, and they have had no break lately."""
        is_unbroken = self.seen_until_s - self._broken_s > _STEADY_S
        return self.quality > _PRESENT and is_unbroken

    @property
    def is_trusted(self) -> bool:
        return self.trust.since_s < math.inf

    @property
    def bpm(self) -> float:
        latest_s = list(islice(self._intervals_s, 6)) or [self.usual_interval_s]
        return 60 * len(latest_s) / sum(latest_s)

    def may_stand_alone(self, ecg: EcgState) -> bool:
        """Whether the pulse can be taken for the heart's with no QRS to check it against."""
        in_step = not self._delay.is_out_of_step
        return self.is_readable and in_step and self.trust.may_stand_alone(self.bpm, ecg)

    def has_gone(self, onset_s: float) -> bool:
        """Whether the pulse was trusted until about this time, and the channel is now still."""
        still_s = self.seen_until_s + self._delay.delay_s - self._stirred_s
        was_trusted = self._last_trusted_s > onset_s - _MAX_GAP_S
        return was_trusted and still_s > _GONE * self.usual_interval_s

    def step(self, trace: F32, status: U8, now_s: float, ecg: EcgState) -> TimedPulse | None:
        """Take one hop of every channel.

        A pulse is given out once the ECG has had the time to show its QRS.
        """
        if found := self._detector.step(trace, status, now_s):
            self._waiting.append(found)
        ecg_lag_s = ECG_LAG_S + SAME_BEAT_S
        self.seen_until_s = now_s - max(ecg_lag_s, detection.LAG_S + self._delay.delay_s)
        timed = None
        if self._waiting and self._waiting[0].t - self._delay.delay_s <= now_s - ecg_lag_s:
            timed = self._add(self._waiting.popleft(), ecg)
        if self._detector.is_missing:
            self._last_trusted_s = -math.inf
        seen_until_s = self.seen_until_s + self._delay.delay_s
        gap_s = min(_GAP * self.usual_interval_s, _MAX_GAP_S)
        if seen_until_s - self._stirred_s > gap_s:
            self._on_break()
        if seen_until_s - self._good_s > _MAX_GAP_S:
            self.trust.withdraw()
            self.quality = 0.0
        return timed

    def _add(self, pulse: Pulse, ecg: EcgState) -> TimedPulse:
        is_good = pulse.likeness > _ALIKE and pulse.roughness < _SMOOTH
        interval_s: float | None = pulse.t - self._last_s
        if not is_good or self._good_s != self._last_s or pulse.t - self._last_s > _MAX_GAP_S:
            interval_s = None
        self._last_s = pulse.t
        self.quality += 0.2 * (is_good - self.quality)
        if is_good:
            self._good_s = pulse.t
            self._delay.learn(pulse.t, interval_s, ecg.beats_s)
        if interval_s:
            self._add_interval(interval_s)
        beat_s = pulse.t - self._delay.delay_s
        if self._delay.is_out_of_step:
            self.trust.withdraw()
        else:
            self.trust.weigh(beat_s if is_good else None, self.bpm, ecg)
        if is_good and self.is_trusted:
            self._last_trusted_s = beat_s
            self._trusted_size += (pulse.size - self._trusted_size) * 0.3
        if pulse.size > _GONE_SIZE * self._trusted_size or (is_good and self.is_readable):
            self._stirred_s = pulse.t
        self.pulses.appendleft(TimedPulse(beat_s, interval_s, pulse, is_good))
        return self.pulses[0]

    def _add_interval(self, interval_s: float) -> None:
        self._intervals_s.appendleft(interval_s)
        intervals_s = list(self._intervals_s)
        self.usual_interval_s = median(intervals_s)
        latest_s, earlier_s = intervals_s[:3], sorted(intervals_s[3:])[1:-1]
        if earlier_s and (
            max(latest_s) * _STEP < earlier_s[0] or min(latest_s) > _STEP * earlier_s[-1]
        ):
            self._on_break()

    def _on_break(self) -> None:
        self.trust.on_break()
        if self.is_readable:
            self._broken_s = self.seen_until_s
