"""Marks where the P wave starts and ends on an averaged beat.

A beat here is the slope of each lead, `(leads, ROWS)` at 250 Hz with the R peak at `R_ROW`.
The leads are combined as a speed, the weighted length of the slope vector, so inverted,
two-phased and notched waves are all alike.
"""

import math

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F64

ROWS = 175
R_ROW = 125
ROW_MS = 4.0
QRS_ROWS = 20
"""The steep part of a QRS complex lies within this of its R peak."""

_QUIET = 0.04
"""Of the QRS complex's top speed. The complex starts where the speed was last this low."""
_QUIET_ROWS = 4
_R_TO_T_END_MS = 380.0
"""At 60 bpm; it goes with the square root of the interval. The search starts after it."""
_SEARCH_ROWS = (30, 85)
"""The least and most that is searched before the QRS complex: PR intervals up to 340 ms."""
_FLANK_ROWS = 12
_APEX_LEAD_ROWS = 25
"""How long before the QRS complex the apex usually comes."""
_HALF_LENGTH_ROWS = 28
_BODY_ROWS = 18
_ONSET_LEVEL, _OFFSET_LEVEL = 0.44, 0.6
"""Of the wave's mean speed. The end needs more, as atrial repolarisation keeps the trace moving."""
_LEVEL_SPREAD = (0.67, 0.82, 1.0, 1.22, 1.5)
"""An edge is the mean over these multiples of its level, so that it does not jump at a shoulder."""
_NOTCH_ROWS = 5.0
"""A pause this long is within the wave, if it then moves again."""
_FAINTEST = 0.0015
"""Of the QRS complex's top speed. Anything slower is a flat line, however well it repeats."""


@kernel
def _median(values: F64) -> float:
    """By rank. As quick as numpy's on so few values, and seconds quicker to compile."""
    median = -math.inf
    for value in values:
        below = 0
        for i in range(values.size):
            below += values[i] < value
        if 2 * below <= values.size:
            median = max(median, value)
    return median


@kernel
def _speed(beat: F64, weights: F64, first: int, stop: int) -> F64:
    """The speed at each row, less the drift of the baseline between two rows."""
    squares = np.zeros(ROWS)
    for lead in range(len(beat)):
        drift = _median(beat[lead, first:stop])
        for i in range(ROWS):
            squares[i] += weights[lead] * (beat[lead, i] - drift) ** 2
    return np.sqrt(squares)


@kernel
def _fastest(speed: F64, first: int, stop: int) -> int:
    fastest = first
    for i in range(first, stop):
        if speed[i] > speed[fastest]:
            fastest = i
    return fastest


@kernel
def _qrs_onset(speed: F64, quiet_level: float) -> int:
    quiet = 0
    for i in range(_fastest(speed, R_ROW - QRS_ROWS, R_ROW + 1), R_ROW - 36, -1):
        quiet = quiet + 1 if speed[i] < quiet_level else 0
        if quiet == _QUIET_ROWS:
            onset = i + quiet - 1
            while onset > i - 2 and speed[onset - 1] < speed[onset]:
                onset -= 1
            return onset
    return _fastest(-speed, R_ROW - 30, R_ROW - 8)


@kernel
def _apex(beat: F64, weights: F64, first: int, qrs: int) -> int:
    """Where the trace turns most, with a mild preference for the usual place."""
    best, apex = -1.0, qrs - _FLANK_ROWS
    for row in range(first + _FLANK_ROWS, qrs - _FLANK_ROWS + 1):
        turn = 0.0
        for lead in range(len(beat)):
            before = beat[lead, row - _FLANK_ROWS : row].sum()
            after = beat[lead, row + 1 : row + 1 + _FLANK_ROWS].sum()
            # A step, like the tail of a T wave, has flanks that add up; a wave's cancel.
            turn += weights[lead] * max((before - after) ** 2 - (before + after) ** 2 / 2, 0.0)
        turn *= math.exp(-0.5 * ((qrs - row) / _APEX_LEAD_ROWS - 1) ** 2)
        if turn > best:
            best, apex = turn, row
    return apex


@kernel
def _foot(beat: F64, weights: F64, rise: int, earliest: int) -> int:
    """The row since which the trace has been moving the way it does at `rise`."""
    for row in range(rise, earliest, -1):
        along = 0.0
        for lead in range(len(beat)):
            along += weights[lead] * beat[lead, row] * beat[lead, rise]
        if along <= 0:
            return row
    return earliest


@kernel
def _edge(speed: F64, start: int, limit: int, direction: int, level: float) -> float:
    """Walk outwards to where the stretch that is mostly above `level` ends."""
    credit = best = 0.0
    edge = start
    for i in range(start + direction, limit + direction, direction):
        credit += min(speed[i] / level - 1, 1.0)
        if credit > best:
            best, edge = credit, i
        elif credit < best - _NOTCH_ROWS:
            break
    inside, outside = float(speed[edge]), float(speed[edge + direction])
    beyond = (inside - level) / (inside - outside) if outside < level < inside else 0.0
    return edge + direction * beyond


@kernel
def mark(beat: F64, weights: F64, rr_ms: float) -> tuple[float, float, int]:
    """The rows of the P wave's onset and end, NaN on a flat line, and of the QRS onset."""
    speed = _speed(beat, weights, R_ROW - 75, R_ROW - 15)
    qrs_speed = speed[_fastest(speed, R_ROW - QRS_ROWS, R_ROW + QRS_ROWS)]
    qrs = _qrs_onset(speed, _QUIET * qrs_speed)
    t_end = int(R_ROW - (rr_ms - _R_TO_T_END_MS * math.sqrt(rr_ms / 1000)) / ROW_MS)
    first = min(max(t_end, qrs - _SEARCH_ROWS[1]), qrs - _SEARCH_ROWS[0])
    apex = _apex(beat, weights, first, qrs)

    earliest, latest = max(apex - _HALF_LENGTH_ROWS, first), min(apex + _HALF_LENGTH_ROWS, qrs)
    speed = _speed(beat, weights, earliest, latest)
    rise = _fastest(speed, apex - _FLANK_ROWS, apex)
    fall = _fastest(speed, apex, apex + _FLANK_ROWS)
    # The mean, as the top speed of one sharp lobe would hide the slower rest of the wave.
    mean = speed[max(apex - _BODY_ROWS, earliest) : min(apex + _BODY_ROWS, latest)].mean()
    if mean <= _FAINTEST * qrs_speed:
        return math.nan, math.nan, qrs
    if t_end > apex - _HALF_LENGTH_ROWS:  # At a fast rate the T wave runs into the P wave.
        earliest = _foot(beat, weights, rise, earliest)
    onset = end = 0.0
    for spread in _LEVEL_SPREAD:
        onset += _edge(speed, rise, earliest, -1, spread * _ONSET_LEVEL * mean)
        end += _edge(speed, fall, latest, 1, spread * _OFFSET_LEVEL * mean)
    return onset / len(_LEVEL_SPREAD), end / len(_LEVEL_SPREAD), qrs
