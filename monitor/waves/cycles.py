"""Cuts single beats out of the trace, as they were before the high-pass bent their ST segments.

Integrating the trace twice undoes the high-pass exactly, but for an unknown straight line. That
line goes with the wander, when a curve through the PR segments of three beats is taken away.
"""

import math

import numpy as np

from monitor._jit import fast_kernel, kernel
from monitor.arrays import F32
from monitor.signal.conditioning import BASELINE_HZ, RATE_HZ

ROWS, R_ROW = 320, 125
"""A cycle runs from 500 ms before its R peak to 780 ms after."""
ROW_MS = 1000 / RATE_HZ
QRS_ROWS = 18
"""The steep part of a QRS complex lies within this of its R peak."""
SLIDE_ROWS = 12
"""How far the detector's mark may move about the QRS complex."""
KNOT_ROWS = 28, 18
"""The wander is read between these rows before each R peak. That need not be the true zero, so
long as it is the same part of every beat."""

_K = math.tan(math.pi * BASELINE_HZ / RATE_HZ)


@fast_kernel
def line_up(segment: F32, weights: F32, usual: F32, slopes: F32) -> tuple[int, float]:
    """How many rows later a QRS lies than `usual`, and how well the two then correlate.

    `segment` reaches `QRS_ROWS + SLIDE_ROWS + 1` either side of the peak. `usual` is the slope of
    each lead, (leads, 2 * QRS_ROWS), and `slopes` receives the same of this beat.
    """
    leads, rows = usual.shape
    own = np.empty((leads, rows + 2 * SLIDE_ROWS), np.float32)
    for lead in range(leads):
        for row in range(own.shape[1]):
            own[lead, row] = segment[row + 2, lead] - segment[row, lead]
    best, best_product = SLIDE_ROWS, 0.0
    for shift in range(2 * SLIDE_ROWS + 1):
        product = 0.0
        for lead in range(leads):
            shifted, total = own[lead, shift:], np.float32(0)
            for row in range(rows):
                total += usual[lead, row] * shifted[row]
            product += weights[lead] * total
        if product > best_product:
            best, best_product = shift, product
    own_power = usual_power = 1e-30
    for lead in range(leads):
        for row in range(rows):
            slopes[lead, row] = own[lead, best + row]
            own_power += weights[lead] * float(slopes[lead, row]) ** 2
            usual_power += weights[lead] * float(usual[lead, row]) ** 2
    return best - SLIDE_ROWS, best_product / math.sqrt(own_power * usual_power)


@kernel
def learn(usual: F32, slopes: F32, beats: int) -> None:
    """Make `usual` the mean of so many beats, of which `slopes` is the last."""
    for lead in range(len(usual)):
        for row in range(usual.shape[1]):
            usual[lead, row] += (slopes[lead, row] - usual[lead, row]) / np.float32(beats)


@kernel
def _knot(level: F32, peak: int) -> float:
    total = 0.0
    for row in range(peak - KNOT_ROWS[0], peak - KNOT_ROWS[1]):
        total += level[row]
    return total / (KNOT_ROWS[0] - KNOT_ROWS[1])


@kernel
def restore(trace: F32, before: int, peak: int, after: int, cycle: F32) -> None:
    """Write to `cycle`, (leads, ROWS), the beat at the row `peak` of `trace`.

    `before` and `after` are the rows of like beats on either side; `before` is `peak` if there is
    none. The trace must hold `R_ROW` rows before `peak`, and every knot.
    """
    level = np.empty(len(trace), np.float32)
    for lead in range(len(cycle)):
        last = once = twice = 0.0
        for row in range(len(trace)):
            value, earlier = float(trace[row, lead]), once
            once += _K * (value + last)
            twice += _K * (once + earlier)
            level[row], last = value + math.sqrt(2) * once + twice, value
        own = _knot(level, peak)
        slope, bend = (_knot(level, after) - own) / (after - peak), 0.0
        if before < peak:
            bend = (slope - (own - _knot(level, before)) / (peak - before)) / (after - before)
        for row in range(ROWS):
            at = min(peak - R_ROW + row, len(trace) - 1)
            since = at - peak + (KNOT_ROWS[0] + KNOT_ROWS[1] + 1) / 2
            wander = own + since * (slope + bend * (since - (after - peak)))
            cycle[lead, row] = level[at] - wander
