"""Whether the beats that are found can be believed.

A moving electrode with no heart behind it gives a trickle of weak detections, and now and then a
sure one. So no single beat decides. There is a balance: an interval that ends in a believed beat
adds its length, and any other takes its length away.
"""

from collections import deque
from typing import Literal

from monitor.beats.detection import LAG_S
from monitor.beats.tracker import SURE_BEAT, Measured
from monitor.signal.framing import HOP_S
from monitor.signal.leads import READABLE

PROOF_S = 3.6
"""The balance is full at this, which takes three intervals at the least."""
_LONGEST_S = 1.5
"""An interval counts for no more. After it, the wait for the next beat wears the balance down."""
_CLEAN = 0.9
"""A weak beat is believed too at this quality."""
_WEAK_ODDS, _LATEST, _MANY, _FEW = 2.0, 15, 9, 3
"""A beat under these log-odds, in a signal that is not clean, is weak. From when many of the latest
beats are weak until few are, the sure ones among them are taken for luck."""
STROKES_BPM = 95, 135
"""The pace of chest compressions, which aim at 100 to 120 a minute."""
_EVEN = 0.15
"""Each stroke takes as long as the last, to within this share."""


class Belief:
    def __init__(self) -> None:
        self.beating_s = 0.0
        """The balance."""
        self.has_been_full = False
        self._last_s, self._rr_s = 0.0, _LONGEST_S
        self._weak: deque[bool] = deque(maxlen=_LATEST)
        self._is_trickle = False

    def on_beat(self, beat: Measured, quality: float, *, is_clear: bool, in_vt: bool) -> None:
        """`is_clear`: nothing in the interval may have been another beat."""
        is_clean = quality >= _CLEAN
        self._weak.append(beat.confidence < _WEAK_ODDS and not is_clean and not in_vt)
        self._is_trickle = sum(self._weak) > _FEW if self._is_trickle else sum(self._weak) >= _MANY
        is_believed = is_clean or (beat.confidence >= SURE_BEAT and not self._is_trickle)
        self._count(beat, 1 if is_believed and is_clear else -1)

    def on_beat_in_arrest(
        self, beat: Measured, quality: float, *, is_clear: bool, is_humming: bool
    ) -> None:
        """A beat that is not noise, and yet proves nothing, leaves the balance as it is."""
        is_sure = beat.confidence >= SURE_BEAT
        is_legible = quality >= _CLEAN if is_humming else quality >= READABLE or is_sure
        is_proof = (is_sure or not beat.rr_is_doubtful) and not self._is_stroke(beat)
        if is_clear and is_legible:
            self._count(beat, 1 if is_proof else 0)
        else:
            self._count(beat, -1)

    def _count(self, beat: Measured, times: Literal[-1, 0, 1]) -> None:
        self._rr_s, self._last_s = beat.event.t - self._last_s, beat.event.t
        self._add(times * min(self._rr_s, _LONGEST_S))

    def _is_stroke(self, beat: Measured) -> bool:
        """Nothing in the ECG tells smooth compressions from wide beats at the same pace."""
        rr_s = beat.event.t - self._last_s
        is_even = abs(rr_s / self._rr_s - 1) < _EVEN
        return is_even and beat.classed.v > 0.5 and STROKES_BPM[0] < 60 / rr_s < STROKES_BPM[1]

    def on_hop(self, now_s: float, *, is_void: bool, is_still: bool) -> None:
        """`is_void`: there is no signal, or it fibrillates. `is_still`: the wait is believable."""
        wait_s = now_s - LAG_S - self._last_s
        if is_void or wait_s > (PROOF_S if is_still else _LONGEST_S):
            self._add(-2 * HOP_S)

    def clear(self) -> None:
        """At the start of an arrest, the earlier beats count for nothing."""
        self.beating_s = 0.0
        self._weak.clear()

    def _add(self, seconds: float) -> None:
        self.beating_s = min(max(self.beating_s + seconds, 0.0), PROOF_S)
        self.has_been_full |= self.beating_s == PROOF_S
