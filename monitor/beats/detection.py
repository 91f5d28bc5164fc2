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

_THRESHOLD = math.log(0.35 / 0.65)
_DOUBT = math.log(0.12 / 0.88)
"""A peak above this is no beat, but is reason not to call the heart still."""
_REFRACTORY_S = 0.19

_LAST_BEAT, _LAST_DOUBT = range(2)


class Candidate(NamedTuple):
    """A detected QRS, not yet classed."""

    t: float
    confidence: float
    """Log-odds."""
    classes: list[float]
    """The network's logits for N, S, V and Q."""


@kernel
def _pick(new: F32, first_frame: int, window: F32, times_s: F64) -> int:
    """Return the row of `window` that holds a new beat, or 0. A hop is too short for two."""
    for row in range(len(window)):
        source = window[row + HOP_FRAMES] if row < 2 * _REACH else new[row - 2 * _REACH]
        for column in range(BEAT_OUTPUTS):
            window[row, column] = source[column]
    found = 0
    for row in range(_REACH, _REACH + HOP_FRAMES):
        height = window[row, QRS]
        if height < _DOUBT or height < window[row - _REACH : row + _REACH + 1, QRS].max():
            continue
        frame = first_frame + row - 2 * _REACH - LOOKAHEAD_FRAMES
        t = (frame + 0.5 + min(max(window[row, OFFSET], -1.5), 1.5)) * FRAME_S - DELAY_S
        times_s[_LAST_DOUBT] = t
        if height >= _THRESHOLD and t >= max(times_s[_LAST_BEAT] + _REFRACTORY_S, 0) and not found:
            times_s[_LAST_BEAT] = t
            found = row
    return found


class PeakPicker:
    def __init__(self) -> None:
        self._window = np.full((2 * _REACH + HOP_FRAMES, BEAT_OUTPUTS), -30, np.float32)
        self._times_s = np.full(2, -np.inf)
        self._frames = 0

    @property
    def last_doubt_s(self) -> float:
        """When something that might have been a QRS was last seen."""
        return float(self._times_s[_LAST_DOUBT])

    def pick(self, outputs: F32) -> Candidate | None:
        """Take one hop's outputs."""
        row = _pick(outputs, self._frames, self._window, self._times_s)
        self._frames += HOP_FRAMES
        if not row:
            return None
        peak = self._window[row].tolist()
        return Candidate(float(self._times_s[_LAST_BEAT]), peak[QRS], peak[CLASSES:])
