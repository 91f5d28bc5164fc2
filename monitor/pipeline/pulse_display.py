"""Scaling pulse channels for the eye, without making noise look like a pulse.

A pulse has no standard unit, so it is shown in multiples of its own usual height. That height is
learned only while the detector finds a pulse. So a pulse that vanishes goes flat, and a channel
that never had one is not drawn.
"""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import F32, F64, I64

WINDOW_S = 3.0
"""The baseline and the height are those of this long, which holds two beats at 40 bpm."""
_SLOWEST_CHANGE = 0.85
"""Each second's limit. The detector takes seconds to miss a pulse, and the gain must not follow."""
_MOST_HEIGHTS = 3.0


def learned_height(height: float | None, recent: F64) -> float | None:
    """The usual height after one more second with a pulse. `recent` is the last `WINDOW_S`."""
    known = recent[np.isfinite(recent)]
    if len(known) <= len(recent) / 2 or not (span := float(np.ptp(known))):
        return height
    return min(max(span, height * _SLOWEST_CHANGE), height / _SLOWEST_CHANGE) if height else span


def scaled(pulse: F64 | F32, rows: I64, fs: float, heights: Sequence[float | None]) -> F32:
    """These rows of `pulse`, less the mean of the `WINDOW_S` up to each, over the usual heights."""
    known = np.isfinite(pulse)
    sums, counts = np.zeros((2, len(pulse) + 1, pulse.shape[1]))
    np.cumsum(np.where(known, pulse, 0), axis=0, dtype=np.float64, out=sums[1:])
    np.cumsum(known, axis=0, out=counts[1:])
    stops = rows + 1
    starts = np.maximum(stops - round(WINDOW_S * fs), 0)
    baseline = (sums[stops] - sums[starts]) / np.maximum(counts[stops] - counts[starts], 1)
    shown = (pulse[stops - 1] - baseline) / np.array(heights, np.float64)
    return np.asarray(shown.clip(-_MOST_HEIGHTS, _MOST_HEIGHTS), np.float32)
