"""Picks R peaks from the waveform network's output for each frame."""

import math
from typing import NamedTuple

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, F64
from monitor.models.waveform import BEAT_OUTPUTS, CLASSES, LOOKAHEAD_FRAMES, OFFSET, QRS
from monitor.signal.conditioning import DELAY_S
from monitor.signal.framing import FRAME_S, HOP_FRAMES

_REACH = 3
"""A peak must top this many frames on either side."""
LAG_S = DELAY_S + (LOOKAHEAD_FRAMES + _REACH) * FRAME_S
"""Every beat older than this at the end of a hop has been found."""

LIKELY = math.log(0.35 / 0.65)
_POSSIBLE = math.log(0.05 / 0.95)
"""Log-odds. A peak between these is a beat only with other evidence."""
REFRACTORY_S = 0.19
_START_S = 0.1
"""Sooner than this, the start of the stream itself looks like a QRS."""

_LAST_LIKELY, _LAST_PEAK = range(2)


class Candidate(NamedTuple):
    """A peak that may be a QRS, not yet classed."""

    t: float
    confidence: float
    """Log-odds."""
    classes: list[float]
    """The network's logits for N, S, V and Q."""


@kernel
def _pick(new: F32, first_frame: int, window: F32, times_s: F64) -> int:
    """Return the row of `window` that holds a new peak, or 0. A hop is too short for two beats."""
    for row in range(len(window)):
        source = window[row + HOP_FRAMES] if row < 2 * _REACH else new[row - 2 * _REACH]
        for column in range(BEAT_OUTPUTS):
            window[row, column] = source[column]
    found = 0
    for row in range(_REACH, _REACH + HOP_FRAMES):
        height = window[row, QRS]
        if height < _POSSIBLE or height < window[row - _REACH : row + _REACH + 1, QRS].max():
            continue
        frame = first_frame + row - 2 * _REACH - LOOKAHEAD_FRAMES
        t = (frame + 0.5 + min(max(window[row, OFFSET], -1.5), 1.5)) * FRAME_S - DELAY_S
        if t < max(times_s[_LAST_LIKELY] + REFRACTORY_S, _START_S):
            continue
        if not found or height > window[found, QRS]:
            times_s[_LAST_PEAK], found = t, row
            if height >= LIKELY:
                times_s[_LAST_LIKELY] = t
    return found


class PeakPicker:
    def __init__(self) -> None:
        self._window = np.full((2 * _REACH + HOP_FRAMES, BEAT_OUTPUTS), -30, np.float32)
        self._times_s = np.full(2, -np.inf)
        self._frames = 0

    def pick(self, outputs: F32) -> Candidate | None:
        """Take one hop's outputs."""
        row = _pick(outputs, self._frames, self._window, self._times_s)
        self._frames += HOP_FRAMES
        if not row:
            return None
        peak = self._window[row].tolist()
        return Candidate(float(self._times_s[_LAST_PEAK]), peak[QRS], peak[CLASSES:])
