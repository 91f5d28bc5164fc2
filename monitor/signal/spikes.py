"""Finds pacing spikes in the raw samples, before the low-pass smears them into a QRS.

A spike rises and falls within a few milliseconds, out of a quiet line and back to it. At 125 Hz an
infant's R wave can do the same, and no test of shape tells the two apart. So nothing is thrown
away: the finder returns the spikes as a trace of their own. The network reads the ECG without
them, is told their size beside it, and may still find a beat in one.
"""

import math

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, F64, I64
from monitor.signal.conditioning import DELAY, DELAY_S, RATE_HZ, low_pass_response

_LEAST_FS_HZ = 120.0
"""Below this rate every QRS is only a sample or two wide."""
_HALF_S = 0.016
"""A spike lies within this time of its peak."""
_EDGE_S, _SHARP = 0.008, 0.72
"""Its two edges cover this share of its range in this time. An adult's R wave covers about half."""
_LEAST_MV = 0.08
_ALONE = 0.35
"""The line before it, and the step across it, are within this share of its height."""
_OVER_NOISE, _NOISE_S = 6.0, 0.2
"""Its height is this many times the recent roughness, which muscle and mains raise."""

_ROUGHNESS, _RESTING = range(2)
_FINE = 16
"""The low-pass's response is tabled at this many points to a trace sample."""
_WAITING = 128
"""Rows that may be made before they are asked for: a hop, and a spike's whole response."""


@kernel
def _is_spike(x: F64, at: int, half: int, edge: int) -> bool:
    first, last = x[at - half], x[at + half]
    height = abs(x[at] - 0.5 * (first + last))
    low = high = first
    rise = fall = 0.0
    for row in range(at - half + 1, at + half + 1):
        line = first + (last - first) * (row - at + half) / (2 * half)
        if not abs(x[row] - line) <= 1.02 * height:  # Not the top, or a sample is missing.
            return False
        low, high = min(low, x[row]), max(high, x[row])
        if row - edge >= at - half:
            rise, fall = max(rise, x[row] - x[row - edge]), max(fall, x[row - edge] - x[row])
    for row in range(at - 3 * half, at - half):
        if not abs(x[row] - first) < _ALONE * height:
            return False
    is_sharp = rise + fall > 2 * _SHARP * (high - low)
    return bool(is_sharp and abs(last - first) < 2 * _ALONE * height)


@kernel
def _draw(
    x: F64, at: int, half: int, sample: int, fs: float, table: F64, made: int, out: F32
) -> None:
    """Add what the low-pass makes of the spike at `x[at]`, which is `sample` of the stream.

    `out` starts at row `made` of the trace. Rows from before the spike was over are left alone,
    since they may have been given out already.
    """
    first, last = x[at - half], x[at + half]
    start = math.ceil((sample + half) * RATE_HZ / fs)
    for step in range(1 - half, half):
        size = x[at + step] - first - (last - first) * (step + half) / (2 * half)
        for row in range(start, start + 2 * DELAY):
            point = int((row - (sample + step) * RATE_HZ / fs) * _FINE + 0.5)
            if point < len(table):
                out[row - made] += size * table[point]


@kernel
def _find(
    block: F64, rows: int, fs: float, table: F64, kept: F64, state: F64, counts: I64, waiting: F32
) -> F32:
    (n, leads), span = block.shape, kept.shape[1]
    half, edge = span // 4, max(int(_EDGE_S * fs + 0.5), 1)
    out, x = np.zeros((rows + _WAITING, leads), np.float32), np.empty(span + n)
    for lead in range(leads):
        for row in range(_WAITING):
            out[row, lead] = waiting[row, lead]
        for row in range(span):
            x[row] = kept[lead, row]
        for row in range(n):
            x[span + row] = block[row, lead]
        roughness, resting = state[lead, _ROUGHNESS], state[lead, _RESTING]
        for row in range(n):
            at = span + row - half
            height = abs(x[at] - 0.5 * (x[at - half] + x[at + half]))
            resting -= 1
            is_tall = _LEAST_MV < height < 1e12 and height > _OVER_NOISE * roughness
            if is_tall and resting < 0 and _is_spike(x, at, half, edge):
                _draw(x, at, half, counts[0] + row - half, fs, table, counts[1], out[:, lead])
                resting = 2.0 * half
            bend = abs(x[at - half] - 0.5 * (x[at - half - edge] + x[at - half + edge]))
            if bend < 1e12:
                roughness += (bend - roughness) / (_NOISE_S * fs) + 1e-20
        state[lead, _ROUGHNESS], state[lead, _RESTING] = roughness, resting
        for row in range(span):
            kept[lead, row] = x[n + row]
        for row in range(_WAITING):
            waiting[row, lead] = out[rows + row, lead]
    counts[0] += n
    counts[1] += rows
    return out[:rows]


class SpikeFinder:
    """Runs beside a `Conditioner`, on the same samples."""

    def __init__(self, fs: float, leads: int) -> None:
        self._fs = float(fs)
        offsets_s = np.arange(2 * DELAY * _FINE) / (_FINE * RATE_HZ) - DELAY_S
        table = low_pass_response(offsets_s)
        table *= _FINE * RATE_HZ / (fs * table.sum())
        kept = np.full((leads, 4 * round(_HALF_S * fs)), np.nan)
        waiting = np.zeros((_WAITING, leads), np.float32)
        self._state = table, kept, np.zeros((leads, 2)), np.zeros(2, np.int64), waiting

    def push(self, block: F64, rows: int) -> F32:
        """The spikes alone, as they lie in the `rows` of trace that this block gave."""
        if self._fs < _LEAST_FS_HZ:
            return np.zeros((rows, block.shape[1]), np.float32)
        return _find(block, rows, self._fs, *self._state)
