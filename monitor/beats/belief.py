"""Whether the beats that are found can be believed.

A moving electrode with no heart behind it gives a trickle of weak detections, and now and then a
sure one. So no single beat decides. There is a balance: an interval that ends in a believed beat
adds its length, and any other takes its length away.
"""

from monitor.beats.classes import SAME_SHAPE
from monitor.beats.detection import LAG_S
from monitor.beats.tracker import SURE_BEAT, Measured
from monitor.signal.framing import HOP_S

PROOF_S = 4.0
"""The balance is full at this, which takes three intervals at the least."""
_LONGEST_S = 1.5
"""An interval counts for no more. After it, the wait for the next beat wears the balance down."""
_CLEAN = 0.9
"""A weak beat is believed too at this quality, or if it has the patient's commonest shape. But it
cannot prove that an arrest is over."""
STROKES_BPM = 95, 150
"""The pace of chest compressions, which aim at 100 to 120 a minute."""


def _may_be_a_stroke(beat: Measured, rr_s: float) -> bool:
    """Nothing in one lead tells a smooth compression from a wide beat, so it proves nothing."""
    return beat.classed.v > 0.5 and STROKES_BPM[0] < 60 / rr_s < STROKES_BPM[1]


class Belief:
    def __init__(self) -> None:
        self.beating_s = 0.0
        """The balance."""
        self._last_s = 0.0

    def on_beat(self, beat: Measured, quality: float, *, is_clear: bool, in_arrest: bool) -> None:
        """`is_clear`: nothing in the interval may have been another beat."""
        t = beat.event.t
        rr_s, self._last_s = t - self._last_s, t
        is_sure, worth_s = beat.confidence >= SURE_BEAT, min(rr_s, _LONGEST_S)
        if not is_clear or not (is_sure or quality >= _CLEAN or beat.classed.match >= SAME_SHAPE):
            self._add(-worth_s)
        elif not in_arrest or (is_sure and not _may_be_a_stroke(beat, rr_s)):
            self._add(worth_s)

    def on_hop(self, now_s: float, *, is_void: bool, is_still: bool) -> None:
        """`is_void`: there is no signal, or it fibrillates. `is_still`: the wait is believable."""
        wait_s = now_s - LAG_S - self._last_s
        if is_void or wait_s > (PROOF_S if is_still else _LONGEST_S):
            self._add(-2 * HOP_S)

    def clear(self) -> None:
        self.beating_s = 0.0

    def _add(self, seconds: float) -> None:
        self.beating_s = min(max(self.beating_s + seconds, 0.0), PROOF_S)
