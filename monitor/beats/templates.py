"""The patient's own beat shapes, learned as they come.

Each beat joins the template that it resembles, or replaces the least used one. A template
also keeps the average of what the network thought of its beats and of how early they came,
so one odd-looking beat of a familiar shape is not taken for something new.
"""

import math

import numpy as np

from monitor._jit import fast_kernel
from monitor.arrays import F32, F64, Bools

BEFORE, AFTER = 32, 48
"""The trace samples that `compare` needs around an R peak."""

_TEMPLATES = 10
_SLIDE = 6
"""Trace samples by which a beat may move either way to meet a template."""
_POINTS = (BEFORE + AFTER - 2 * _SLIDE) // 2
_SAME_SHAPE = 0.9
_MEMORY_BEATS = 300
"""A template's weight fades over this many beats, so a new dominant shape takes over."""
_LEARNING_BEATS = 24
_FAMILIAR_BEATS = 3

_WEIGHT, _COUNT, _V, _Q, _EARLY = range(5)

FEATURES = (
    "own_match",
    "own_share",
    "own_v",
    "own_q",
    "own_earliness",
    "dominant_match",
    "dominant_best_match",
    "dominant_v",
    "size_ratio",
    "width_ratio",
    "width",
)


@fast_kernel
def _shape(segment: F32, start: int, out: F32) -> None:
    """Every second sample from `start` on, less the line between the two ends."""
    for lead in range(len(out)):
        first, last = segment[start, lead], segment[start + 2 * (_POINTS - 1), lead]
        mean = np.float32(0)
        for point in range(_POINTS):
            line = first + (last - first) * np.float32(point / (_POINTS - 1))
            out[lead, point] = segment[start + 2 * point, lead] - line
            mean += out[lead, point] / np.float32(_POINTS)
        for point in range(_POINTS):
            out[lead, point] -= mean


@fast_kernel
def _correlation(a: F32, b: F32) -> float:
    ab = aa = bb = np.float32(0)
    for point in range(len(a)):
        ab += a[point] * b[point]
        aa += a[point] * a[point]
        bb += b[point] * b[point]
    return float(ab) / (math.sqrt(aa) * math.sqrt(bb) + 1e-12)


@fast_kernel
def _match(shifted: F32, template: F32, weights: F32) -> tuple[float, int]:
    """The best weighted correlation over the shifts, and which shift gives it."""
    best, where = -1.0, 0
    for shift in range(len(shifted)):
        total = 0.0
        for lead in range(len(weights)):
            if weights[lead]:
                total += weights[lead] * _correlation(shifted[shift, lead], template[lead])
        if total > best:
            best, where = total, shift
    return best, where


@fast_kernel
def _size_and_width(shape: F32, weights: F32) -> tuple[float, float]:
    """Logarithms of the RMS, and of the RMS over that of the slope, which grows with width."""
    size = width = 0.0
    for lead in range(len(weights)):
        power = slope = 1e-12
        for point in range(1, _POINTS):
            power += shape[lead, point] ** 2
            slope += (shape[lead, point] - shape[lead, point - 1]) ** 2
        size += weights[lead] * 0.5 * math.log(power)
        width += weights[lead] * 0.5 * math.log(power / slope)
    return size, width


@fast_kernel
def _compare(
    segment: F32, weights: F32, v: float, q: float, early: float, shapes: F32, stats: F64, out: F64
) -> None:
    shifted = np.empty((_SLIDE + 1, len(weights), _POINTS), np.float32)
    for shift in range(len(shifted)):
        _shape(segment, 2 * shift, shifted[shift])

    own, own_match, own_shift, spare = -1, -1.0, _SLIDE // 2, 0
    for index in range(_TEMPLATES):
        stats[index, _WEIGHT] *= 1 - 1 / _MEMORY_BEATS
        if stats[index, _WEIGHT] < 1e-6:
            stats[index, _WEIGHT] = 0
        else:
            match, shift = _match(shifted, shapes[index], weights)
            if match > own_match:
                own, own_match, own_shift = index, match, shift
        if stats[index, _WEIGHT] < stats[spare, _WEIGHT]:
            spare = index
    if own_match < _SAME_SHAPE:
        own, own_shift = spare, _SLIDE // 2
        stats[own, _WEIGHT] = stats[own, _COUNT] = 0
    stats[own, _WEIGHT] += 1
    stats[own, _COUNT] = min(stats[own, _COUNT] + 1, _LEARNING_BEATS)
    rate = 1 / stats[own, _COUNT]
    for column, value in ((_V, v), (_Q, q), (_EARLY, early)):
        stats[own, column] += rate * (value - stats[own, column])
    beat = shifted[own_shift]
    for lead in range(len(weights)):
        for point in range(_POINTS):
            shapes[own, lead, point] += rate * (beat[lead, point] - shapes[own, lead, point])

    # In bigeminy half the beats are ventricular, so being common is not enough to be dominant.
    dominant, claim, total = own, 0.0, 0.0
    for index in range(_TEMPLATES):
        total += stats[index, _WEIGHT]
        if stats[index, _WEIGHT] * (1.05 - stats[index, _V]) > claim:
            dominant, claim = index, stats[index, _WEIGHT] * (1.05 - stats[index, _V])
    match, shift = _match(shifted, shapes[dominant], weights)
    best_match = -1.0
    for lead in range(len(weights)):
        if weights[lead]:
            best_match = max(best_match, _correlation(shifted[shift, lead], shapes[dominant, lead]))
    size, width = _size_and_width(beat, weights)
    usual_size, usual_width = _size_and_width(shapes[dominant], weights)

    out[0], out[1] = own_match, stats[own, _WEIGHT] / total
    out[2], out[3], out[4] = stats[own, _V], stats[own, _Q], stats[own, _EARLY]
    out[5], out[6], out[7] = match, best_match, stats[dominant, _V]
    out[8], out[9], out[10] = size - usual_size, width - usual_width, width


@fast_kernel
def _likeness(segment: F32, use: Bools, shapes: F32, stats: F64) -> float:
    shape, best = np.empty((len(use), _POINTS), np.float32), -1.0
    for shift in range(2 * _SLIDE + 1):
        _shape(segment, shift, shape)
        for index in range(_TEMPLATES):
            for lead in range(len(use)):
                if use[lead] and stats[index, _COUNT] >= _FAMILIAR_BEATS:
                    own, known = shape[lead], shapes[index, lead]
                    best = max(best, _correlation(own[2:] - own[:-2], known[2:] - known[:-2]))
    return best


class Templates:
    def __init__(self, leads: int) -> None:
        self._shapes = np.zeros((_TEMPLATES, leads, _POINTS), np.float32)
        self._stats = np.zeros((_TEMPLATES, 5))

    def compare(
        self, segment: F32, weights: F32, *, v: float, q: float, earliness: float, out: F64
    ) -> None:
        """Learn from a beat, and write its `FEATURES` to `out`.

        `v` and `q` are the network's probabilities that it is ventricular and paced.
        """
        _compare(segment, weights, v, q, earliness, self._shapes, self._stats, out)

    def likeness(self, segment: F32, use: Bools) -> float:
        """How well a peak's slopes correlate with a familiar shape's, on the best of the leads."""
        return _likeness(segment, use, self._shapes, self._stats)


def warm_up() -> None:
    """Compile or load the kernel that runs only on a faint peak."""
    Templates(1).likeness(np.zeros((BEFORE + AFTER, 1), np.float32), np.ones(1, np.bool_))
