"""Picks R peaks from the waveform network's output for each frame."""

import math
from typing import NamedTuple

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, Records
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

_STATE = np.dtype(
    [
        ("window", np.float32, (2 * _REACH + HOP_FRAMES, BEAT_OUTPUTS)),
        ("likely_s", np.float64),
        ("peak", np.float64, BEAT_OUTPUTS),
    ],
    align=True,
)
"""The latest frames; when the last likely peak was; the last peak, with its time for `OFFSET`."""


class Candidate(NamedTuple):
    """A peak that may be a QRS, not yet classed."""

    t: float
    confidence: float
    """Log-odds."""
    classes: list[float]
    """The network's logits for N, S, V and Q."""


@kernel
def pick(state: np.void, hop: int, outputs: F32) -> bool:
    """Take one hop's outputs, and say whether there is a new peak. A hop is too short for two."""
    window, peak = state["window"], state["peak"]
    for row in range(len(window)):
        for column in range(BEAT_OUTPUTS):
            if row < 2 * _REACH:
                window[row, column] = window[row + HOP_FRAMES, column]
            else:
                window[row, column] = outputs[row - 2 * _REACH, column]
    found = False
    for row in range(_REACH, _REACH + HOP_FRAMES):
        height, topped = window[row, QRS], False
        for other in range(row - _REACH, row + _REACH + 1):
            topped |= height < window[other, QRS]
        if height < _POSSIBLE or topped or (found and height <= peak[QRS]):
            continue
        frame = hop * HOP_FRAMES + row - 2 * _REACH - LOOKAHEAD_FRAMES
        t = (frame + 0.5 + min(max(float(window[row, OFFSET]), -1.5), 1.5)) * FRAME_S - DELAY_S
        if t < max(state["likely_s"] + REFRACTORY_S, _START_S):
            continue
        for column in range(BEAT_OUTPUTS):
            peak[column] = window[row, column]
        peak[OFFSET], found = t, True
        if height >= LIKELY:
            state["likely_s"] = t
    return found


class PeakPicker:
    """The kernel `pick` advances `state`."""

    def __init__(self) -> None:
        self.state: Records = np.zeros(1, _STATE)
        self.state["window"], self.state["likely_s"] = -30, -np.inf
        self._peak = self.state["peak"][0]

    def latest(self) -> Candidate:
        peak = self._peak.tolist()
        return Candidate(peak[OFFSET], peak[QRS], peak[CLASSES:])
