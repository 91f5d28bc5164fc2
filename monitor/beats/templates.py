"""The patient's own beat shapes, learned as they come.

Each beat joins the template that it resembles, or replaces the least used one. A template
also keeps the average of what the network thought of its beats and of how early they came,
so one odd-looking beat of a familiar shape is not taken for something new.
"""

import math

import numpy as np

from monitor._jit import kernel
from monitor._lanes import LANES, load, multiply_add, padded, spread, total
from monitor.arrays import F32, F64, Bools

BEFORE, AFTER = 32, 48
"""The trace samples that `compare` needs around an R peak."""

_TEMPLATES = 10
_SLIDE = 6
"""Trace samples by which a beat may move either way to meet a template."""
_POINTS = (BEFORE + AFTER - 2 * _SLIDE) // 2
_ROOM = padded(_POINTS)
"""A set of shapes is (shapes, leads, _ROOM), with zeros after the points."""
_SAME_SHAPE = 0.9
MEMORY_BEATS = 300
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


@kernel
def _shifted(segment: F32, stride: int) -> F32:
    """The shape at each shift: every second sample, less the line between the two ends."""
    shapes = np.zeros((2 * _SLIDE // stride + 1, segment.shape[1], _ROOM), np.float32)
    for shift in range(len(shapes)):
        for lead in range(segment.shape[1]):
            x, shape = segment[shift * stride :, lead], shapes[shift, lead]
            slope, mean = (x[2 * (_POINTS - 1)] - x[0]) / (_POINTS - 1), 0.0
            for point in range(_POINTS):
                shape[point] = x[2 * point] - x[0] - slope * point
                mean += shape[point]
            for point in range(_POINTS):
                shape[point] -= mean / _POINTS
    return shapes


@kernel
def _correlation(these: F32, this: int, those: F32, that: int, lead: int) -> float:
    ab = aa = bb = spread(np.float32(0))
    for first in range(0, _ROOM, LANES):
        a, b = load(these, (this, lead, first)), load(those, (that, lead, first))
        ab, aa, bb = multiply_add(a, b, ab), multiply_add(a, a, aa), multiply_add(b, b, bb)
    return total(ab) / (math.sqrt(total(aa)) * math.sqrt(total(bb)) + 1e-12)


@kernel
def _match(shifted: F32, shapes: F32, index: int, weights: F32) -> tuple[float, int]:
    """The best weighted correlation with a template over the shifts, and which shift gives it."""
    best, where = -1.0, 0
    for shift in range(len(shifted)):
        match = 0.0
        for lead in range(len(weights)):
            if weights[lead]:
                match += weights[lead] * _correlation(shifted, shift, shapes, index, lead)
        if match > best:
            best, where = match, shift
    return best, where


@kernel
def _size_and_width(shape: F32, weights: F32) -> tuple[float, float]:
    """Logarithms of the RMS, and of the RMS over that of the slope, which grows with width."""
    size = width = 0.0
    for lead in range(len(weights)):
        power = slope = 1e-12
        for point in range(1, _POINTS):
            value, change = shape[lead, point], shape[lead, point] - shape[lead, point - 1]
            power, slope = power + value * value, slope + change * change
        size += weights[lead] * 0.5 * math.log(power)
        width += weights[lead] * 0.5 * math.log(power / slope)
    return size, width


@kernel
def _compare(
    segment: F32, weights: F32, v: float, q: float, early: float, shapes: F32, stats: F64, out: F64
) -> None:
    shifted = _shifted(segment, 2)
    own, own_match, own_shift, spare = -1, -1.0, _SLIDE // 2, 0
    for index in range(len(shapes)):
        stats[index, _WEIGHT] *= 1 - 1 / MEMORY_BEATS
        if stats[index, _WEIGHT] < 1e-6:
            stats[index, _WEIGHT] = 0
        else:
            match, shift = _match(shifted, shapes, index, weights)
            if match > own_match:
                own, own_match, own_shift = index, match, shift
        if stats[index, _WEIGHT] < stats[spare, _WEIGHT]:
            spare = index
    if own_match < _SAME_SHAPE:
        own, own_shift = spare, _SLIDE // 2
        stats[own, _WEIGHT] = stats[own, _COUNT] = 0
    stats[own, _WEIGHT] += 1
    stats[own, _COUNT] = min(stats[own, _COUNT] + 1, float(_LEARNING_BEATS))
    rate = 1 / stats[own, _COUNT]
    for column, value in ((_V, v), (_Q, q), (_EARLY, early)):
        stats[own, column] += rate * (value - stats[own, column])
    beat = shifted[own_shift]
    for lead in range(len(weights)):
        for point in range(_POINTS):
            shapes[own, lead, point] += rate * (beat[lead, point] - shapes[own, lead, point])

    # In bigeminy half the beats are ventricular, so being common is not enough to be dominant.
    dominant, claim, weight = own, 0.0, 0.0
    for index in range(len(shapes)):
        weight += stats[index, _WEIGHT]
        if stats[index, _WEIGHT] * (1.05 - stats[index, _V]) > claim:
            dominant, claim = index, stats[index, _WEIGHT] * (1.05 - stats[index, _V])
    match, shift = _match(shifted, shapes, dominant, weights)
    best_match = -1.0
    for lead in range(len(weights)):
        if weights[lead]:
            best_match = max(best_match, _correlation(shifted, shift, shapes, dominant, lead))
    size, width = _size_and_width(beat, weights)
    usual_size, usual_width = _size_and_width(shapes[dominant], weights)

    out[0], out[1] = own_match, stats[own, _WEIGHT] / weight
    out[2], out[3], out[4] = stats[own, _V], stats[own, _Q], stats[own, _EARLY]
    out[5], out[6], out[7] = match, best_match, stats[dominant, _V]
    out[8], out[9], out[10] = size - usual_size, width - usual_width, width


@kernel
def _slopes(shapes: F32) -> F32:
    slopes = np.zeros((len(shapes), shapes.shape[1], _ROOM), np.float32)
    for index in range(len(shapes)):
        for lead in range(shapes.shape[1]):
            for at in range(_POINTS - 2):
                slopes[index, lead, at] = shapes[index, lead, at + 2] - shapes[index, lead, at]
    return slopes


@kernel
def _likeness(segment: F32, use: Bools, shapes: F32, stats: F64) -> float:
    own, known, best = _slopes(_shifted(segment, 1)), _slopes(shapes), -1.0
    for index in range(len(known)):
        for lead in range(len(use)):
            if use[lead] and stats[index, _COUNT] >= _FAMILIAR_BEATS:
                for shift in range(len(own)):
                    best = max(best, _correlation(own, shift, known, index, lead))
    return best


class Templates:
    def __init__(self, leads: int) -> None:
        self._shapes = np.zeros((_TEMPLATES, leads, _ROOM), np.float32)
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
