"""One pulse channel: how good it is, and since when it has been the heart's own, unbroken."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice, pairwise
from statistics import median
from typing import NamedTuple

from monitor.arrays import F32, U8
from monitor.beats import detection, pulse_detection
from monitor.beats.pulse_delay import PulseDelay
from monitor.beats.pulse_detection import Pulse, PulseDetector
from monitor.events import Beat

_ALIKE = 0.9
_SMOOTH = 0.16
"""The likeness and roughness of a good pulse. Arterial lines and oximeters give about 0.99 and
0.04, venous lines 0.8 and 0.1, and inputs with nothing on them 0.8 and 0.5."""
_READABLE = 0.7
"""The share of good pulses, lately, that makes a channel readable."""
_PAIRED_S = 0.08
_PAIRED, _PAIRED_OF = 6, 8
"""A channel is the heart's own once this many of its last pulses each followed a QRS, or
came while the ECG was unreadable and cannot have been chest compressions."""
_GAP, _MAX_GAP_S = 2.3, 3.0
"""A wait of this many usual intervals is a break. One early beat with no pulse makes two."""
_USUAL = 12
_STEP = 1.15
"""Three intervals in a row that are this far outside the earlier ones are a break too."""
_GONE, _GONE_SIZE = 1.6, 0.3
"""With no upstroke of this share of the usual size for this many intervals, the pulse has gone."""
_EVEN = 1.3
_REFUTED = 12
"""After this many pulses that follow no QRS of a readable ECG, the channel is not this heart's."""
COMPRESSIONS_BPM = 85
"""Chest compressions, which aim at 100 to 120 a minute, are not slower than this."""
SAME_BEAT_S = 0.2
"""A QRS this near to where a pulse puts its beat is that beat."""
_KEPT = 64


class Felt(NamedTuple):
    """A pulse in the ECG's time."""

    beat_s: float
    """Where its R peak would be."""
    interval_s: float | None
    """Since the pulse before it; None unless both are good."""
    pulse: Pulse
    is_good: bool


class EcgState(NamedTuple):
    """What the ECG shows in this hop."""

    beats: Sequence[Beat]
    """The latest, newest first."""
    is_unreadable: bool
    after_arrest: bool
    """A lethal alarm is on, or has been lately, so a pulse may come from chest compressions."""


class PulseChannel:
    def __init__(self, channel: int) -> None:
        self.pulses: deque[Felt] = deque(maxlen=_KEPT)
        """Newest first."""
        self.quality = 0.0
        """The share of good pulses lately; 0 when they have stopped."""
        self.trusted_since_s = math.inf
        """From then on, the pulse has been the heart's own and has had no break."""
        self.seen_until_s = 0.0
        """The pulse of every beat up to this time has been taken."""
        self.usual_interval_s = 1.0
        self._detector = PulseDetector(channel)
        self._delay = PulseDelay()
        self._waiting: deque[Pulse] = deque()
        self._trusted_size = self._stirred_s = 0.0
        self._last_trusted_s = -math.inf
        self._unpaired = 0
        self._kept_on = (
            False  # Since it was last trusted, the pulse has not stopped or changed pace.
        )
        self._intervals_s: deque[float] = deque(maxlen=_USUAL + 3)
        self._vouched_s: deque[float | None] = deque(maxlen=_PAIRED_OF)
        self._last_s = self._good_s = -math.inf

    @property
    def is_readable(self) -> bool:
        return self.quality > _READABLE

    @property
    def is_trusted(self) -> bool:
        return self.trusted_since_s < math.inf

    @property
    def bpm(self) -> float:
        latest_s = list(islice(self._intervals_s, 6)) or [self.usual_interval_s]
        return 60 * len(latest_s) / sum(latest_s)

    def may_stand_alone(self, ecg: EcgState) -> bool:
        """Whether the pulse can be taken for the heart's with no QRS to check it against."""
        is_suspect = self._delay.is_out_of_step or self._unpaired >= _REFUTED
        return not (is_suspect or self._may_be_compressions(ecg))

    def has_gone(self, onset_s: float) -> bool:
        """Whether the pulse was trusted until about this time, and the channel is now still."""
        still_s = self.seen_until_s + self._delay.delay_s - self._stirred_s
        was_trusted = self._last_trusted_s > onset_s - _MAX_GAP_S
        return was_trusted and still_s > _GONE * self.usual_interval_s

    def step(self, trace: F32, status: U8, now_s: float, ecg: EcgState) -> Felt | None:
        """Take one hop of every channel.

        A pulse is given out once the ECG has had the time to show its QRS.
        """
        if found := self._detector.step(trace, status, now_s):
            self._waiting.append(found)
        ecg_lag_s = detection.LAG_S + SAME_BEAT_S
        self.seen_until_s = now_s - max(ecg_lag_s, pulse_detection.LAG_S + self._delay.delay_s)
        felt = None
        if self._waiting and self._waiting[0].t - self._delay.delay_s <= now_s - ecg_lag_s:
            felt = self._add(self._waiting.popleft(), ecg)
        if self._detector.is_missing:
            self._last_trusted_s = -math.inf
        seen_until_s = self.seen_until_s + self._delay.delay_s
        gap_s = min(_GAP * self.usual_interval_s, _MAX_GAP_S)
        if seen_until_s - self._stirred_s > gap_s:
            self._break()
        if seen_until_s - self._good_s > _MAX_GAP_S:
            self.distrust()
            self.quality = 0.0
        return felt

    def _add(self, pulse: Pulse, ecg: EcgState) -> Felt:
        is_good = pulse.likeness > _ALIKE and pulse.roughness < _SMOOTH
        interval_s: float | None = pulse.t - self._last_s
        if not is_good or self._good_s != self._last_s or pulse.t - self._last_s > _MAX_GAP_S:
            interval_s = None
        self._last_s = pulse.t
        self.quality += 0.2 * (is_good - self.quality)
        conducted_s = [beat.t for beat in ecg.beats if beat.label != "V"]
        if is_good:
            self._good_s = pulse.t
            self._delay.learn(pulse.t, interval_s, conducted_s)
        if interval_s:
            self._add_interval(interval_s)
        beat_s = pulse.t - self._delay.delay_s
        self._weigh_trust(beat_s, is_good, conducted_s, ecg)
        if is_good and self.is_trusted:
            self._last_trusted_s = beat_s
            self._trusted_size += (pulse.size - self._trusted_size) * 0.3
        if pulse.size > _GONE_SIZE * self._trusted_size or (is_good and self.is_readable):
            self._stirred_s = pulse.t
        self.pulses.appendleft(Felt(beat_s, interval_s, pulse, is_good))
        return self.pulses[0]

    def distrust(self) -> None:
        """The pulse must be seen to follow the QRS again."""
        self.trusted_since_s = math.inf
        self._vouched_s.clear()

    def _break(self) -> None:
        self._kept_on = False
        self.distrust()

    def _may_be_compressions(self, ecg: EcgState) -> bool:
        return ecg.after_arrest and not self._kept_on and self.bpm >= COMPRESSIONS_BPM

    def _is_sporadic(self, beat_s: float, conducted_s: list[float]) -> bool:
        """Whether the QRS are far fewer than the pulses, and too uneven for a slow rhythm."""
        lately = sum(t > beat_s - _PAIRED_OF * self.usual_interval_s for t in conducted_s)
        intervals_s = [a - b for a, b in pairwise(conducted_s[:4])]
        is_even = len(intervals_s) > 1 and max(intervals_s) < _EVEN * min(intervals_s)
        return lately <= _PAIRED_OF / 2 and not is_even

    def _add_interval(self, interval_s: float) -> None:
        self._intervals_s.appendleft(interval_s)
        intervals_s = list(self._intervals_s)
        self.usual_interval_s = median(intervals_s)
        latest_s, earlier_s = intervals_s[:3], sorted(intervals_s[3:])[1:-1]
        if earlier_s and (
            max(latest_s) * _STEP < earlier_s[0] or min(latest_s) > _STEP * earlier_s[-1]
        ):
            self._break()

    def _weigh_trust(
        self, beat_s: float, is_good: bool, conducted_s: list[float], ecg: EcgState
    ) -> None:
        nearest_s = min((abs(t - beat_s) for t in conducted_s), default=math.inf)
        is_slow = self.bpm < COMPRESSIONS_BPM
        if nearest_s >= _PAIRED_S and (ecg.is_unreadable or self._is_sporadic(beat_s, conducted_s)):
            is_own = self._unpaired < _REFUTED and (is_slow or self._kept_on)
        else:
            is_own = nearest_s < _PAIRED_S
            self._unpaired += is_good and _PAIRED_S <= nearest_s < self.usual_interval_s
        is_own = is_own and is_good and not self._may_be_compressions(ecg)
        self._vouched_s.append(beat_s if is_own else None)
        vouched_s = [t for t in self._vouched_s if t is not None]
        if self._delay.is_out_of_step:
            self.distrust()
        elif len(vouched_s) >= _PAIRED:
            self.trusted_since_s = min(self.trusted_since_s, vouched_s[0])
        if self.is_trusted:
            self._unpaired, self._kept_on = 0, True
