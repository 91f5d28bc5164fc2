"""The running average of the beats, on which P waves are marked.

A beat here is the slope of each lead, `(leads, ROWS)` at 250 Hz with the R peak at `R_ROW`.
A slope does not see baseline wander.
"""

import math

import numpy as np

from monitor._jit import fast_kernel
from monitor.arrays import F32, F64

ROWS = 175
R_ROW = 125
ROW_MS = 4.0

SEEN, LOG_NOISE, TRUST, RATE = range(4)
"""Rows of the leads' state: the beats averaged; the usual misfit; and, for the latest beat, how
much the lead counts and how far it moves the average."""

_MEMORY_BEATS = 12
_QRS_ROWS = 20
"""The steep part of a QRS complex lies within this of its R peak."""
_R_ERROR_ROWS = 12
"""How far a detector's mark may move about the QRS complex."""
_NOISE_ROWS = (65, 110)


def new_average(leads: int) -> tuple[F32, F64]:
    """The average of no beats, and the state of its leads."""
    return np.zeros((leads, ROWS), np.float32), np.zeros((4, leads))


@fast_kernel
def dot(a: F32, b: F32) -> float:
    total = np.float32(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return float(total)


@fast_kernel
def _slopes(segment: F32) -> F32:
    """The smoothed slope of each lead, with `_R_ERROR_ROWS` of zeros on either side."""
    slopes = np.zeros((segment.shape[1], ROWS + 2 * _R_ERROR_ROWS), np.float32)
    x = np.empty(ROWS, np.float32)
    for lead in range(len(slopes)):
        for i in range(ROWS):
            x[i] = segment[i, lead]
        slope = slopes[lead, _R_ERROR_ROWS + 3 :]
        for i in range(ROWS - 6):
            near = (x[i + 4] - x[i + 2]) + (x[i + 5] - x[i + 1])
            slope[i] = near + np.float32(0.5) * (x[i + 6] - x[i])
    return slopes


@fast_kernel
def _qrs_shift(slopes: F32, average: F32, quality: F32) -> int:
    """How many rows later than the average's this beat's QRS complex lies."""
    scores = np.zeros(2 * _R_ERROR_ROWS + 1, np.float32)
    for lead in range(len(slopes)):
        for row in range(R_ROW - _QRS_ROWS, R_ROW + _QRS_ROWS):
            usual, own = quality[lead] * average[lead, row], slopes[lead, row:]
            for i in range(len(scores)):
                scores[i] += usual * own[i]
    best = _R_ERROR_ROWS
    for i in range(len(scores)):
        if scores[i] > scores[best]:
            best = i
    return best - _R_ERROR_ROWS


@fast_kernel
def _misfit(beat: F32, average: F32) -> float:
    """The power of what the average of one lead leaves unexplained around the P wave."""
    first, stop = _NOISE_ROWS
    total = power = 0.0
    for i in range(first, stop):
        total += beat[i] - average[i]
        power += (beat[i] - average[i]) ** 2
    return power - total**2 / (stop - first)


@fast_kernel
def line_up(segment: F32, quality: F32, average: F32, state: F64) -> tuple[F32, int]:
    """A segment of trace as a beat in line with the average, and the rows by which it was moved.

    It also sets `TRUST` and `RATE`: a lead counts inversely to its noise, and a noisy beat
    moves the average less. A lead is trusted from its second beat on.
    """
    slopes = _slopes(segment)
    shift = _qrs_shift(slopes, average, quality)
    beat = np.zeros(average.shape, np.float32)
    for lead in range(len(beat)):
        state[TRUST, lead] = state[RATE, lead] = 0.0
        own = slopes[lead, _R_ERROR_ROWS + shift :][:ROWS]
        power = dot(own, own)
        if not (quality[lead] > 0 and 0 < power < math.inf):
            continue
        for i in range(ROWS):
            beat[lead, i] = own[i]
        state[SEEN, lead] += 1
        rate = 1 / min(state[SEEN, lead], _MEMORY_BEATS)
        if state[SEEN, lead] > 1:
            # The floor keeps the figure finite for a signal with no noise at all.
            misfit = math.log(max(_misfit(own, average[lead]), 1e-8 * power))
            excess = misfit - state[LOG_NOISE, lead] if state[SEEN, lead] > 2 else 0.0
            state[LOG_NOISE, lead] = misfit - (1 - rate) * excess
            state[TRUST, lead] = quality[lead] * math.exp(-max(state[LOG_NOISE, lead], misfit - 2))
            rate *= math.exp(min(-0.6 * excess, 0.6))
        state[RATE, lead] = rate
    return beat, shift


@fast_kernel
def learn(beat: F32, average: F32, state: F64, pace: float) -> None:
    """Move an average towards the beat that `line_up` has just given, at `pace` times the usual
    rate once the first beats are in."""
    for lead in range(len(beat)):
        rate = np.float32(state[RATE, lead] * (pace if state[SEEN, lead] > _MEMORY_BEATS else 1.0))
        for row in range(ROWS):
            average[lead, row] += rate * (beat[lead, row] - average[lead, row])
