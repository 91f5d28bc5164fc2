"""The waves network: where the P wave, the QRS complex and the T wave of an averaged beat lie.

Each filter of the first layer is pooled over the leads as a vector's length, and the input is
scaled to a standard size. So the number, order, polarity and units of the leads do not matter.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor._jit import fast_kernel
from monitor._lanes import LANES, load, rectified, store
from monitor.arrays import F32, F64
from monitor.models.convolution import TAPS, add_linear, pack, zeros

STEPS, STEP_ROWS, STEM_ROWS = 150, 2, 22
READ_ROWS = (STEPS - 1) * STEP_ROWS + STEM_ROWS
P_ONSET, QRS_ONSET, QRS_END, T_END = range(4)
"""Outputs of each step: the log-odds that the mark lies there, against its lying nowhere."""
MARKS, WIDTH, LAYERS = 4, 32, 6
NEAR_STEPS = 5
"""A mark is the mean over the steps this near to the likeliest one."""
SLOW_ROWS = (40, 100), (150, 250)
QRS_SHARE = 0.1
"""The standard size is that of the P and T waves, in `SLOW_ROWS`, plus this share of the whole
beat's, so that a flat T wave stays flat."""
SLOW_COUNT = sum(stop - first for first, stop in SLOW_ROWS)
_SHAPES = {
    "stem": (WIDTH, STEM_ROWS),
    "mix": (WIDTH, WIDTH),
    "stack": (LAYERS, WIDTH, TAPS * WIDTH),
    "out": (MARKS, WIDTH),
}
_AT_ONCE = 5
"""The steps that `add_linear` takes."""


class Mark(NamedTuple):
    row: float
    chance: float
    """That the wave's edge is within `NEAR_STEPS` of it."""


@fast_kernel
def _is_slow(row: int) -> bool:
    return (SLOW_ROWS[0][0] <= row < SLOW_ROWS[0][1]) | (SLOW_ROWS[1][0] <= row < SLOW_ROWS[1][1])


@fast_kernel
def _standard(beat: F32, gains: F64, clear_rows: int) -> F32:
    """The leads that count, at the standard size, and level from where the next QRS may start."""
    x, size = zeros(len(beat), READ_ROWS), 1e-300
    for lead in range(len(beat)):
        own, level = x[lead], 0.0
        for row in range(READ_ROWS):
            own[row] = gains[lead] * beat[lead, min(row, clear_rows - 1)]
            level += own[row] * _is_slow(row)
        for row in range(READ_ROWS):
            own[row] -= level / SLOW_COUNT
            size += float(own[row]) ** 2 * (_is_slow(row) + QRS_SHARE**2)
    scale = np.float32(math.sqrt(READ_ROWS / size))
    for lead in range(len(beat)):
        for row in range(READ_ROWS):
            x[lead, row] *= scale
    return x


@fast_kernel
def _stem(weights: F32, x: F32, gains: F64, strengths: F32) -> int:
    """Write the strength of each filter's response over the leads, from 0 to 1."""
    taps, response, at = zeros(_AT_ONCE, STEM_ROWS), zeros(_AT_ONCE, WIDTH), 0
    for lead in range(len(x)):
        for first in range(0, STEPS if gains[lead] else 0, _AT_ONCE):
            for step in range(_AT_ONCE):
                rows = x[lead, STEP_ROWS * (first + step) :]
                for tap in range(STEM_ROWS):
                    taps[step, tap] = rows[tap]
                for channel in range(WIDTH):
                    response[step, channel] = 0
            at = add_linear(weights, 0, taps, response)
            for step in range(_AT_ONCE):
                power = strengths[first + step]
                for channel in range(WIDTH):
                    power[channel] += response[step, channel] * response[step, channel]
    for step in range(STEPS):
        for channel in range(WIDTH):
            strength = np.sqrt(strengths[step, channel] + np.float32(1e-4))
            strengths[step, channel] = strength / (np.float32(1) + strength)
    return at


@fast_kernel
def _add_convolution(weights: F32, at: int, x: F32, reach: int, dilation: int, out: F32) -> int:
    """Add to `out` a convolution of `x`, rectified, over `reach` taps on either side."""
    taps, after = zeros(STEPS, (2 * reach + 1) * WIDTH), at
    for tap in range(2 * reach + 1):
        offset = (tap - reach) * dilation
        for step in range(max(-offset, 0), min(STEPS - offset, STEPS)):
            for first in range(0, WIDTH, LANES):
                store(taps, (step, tap * WIDTH + first), rectified(load(x, (step + offset, first))))
    for first in range(0, STEPS, _AT_ONCE):
        after = add_linear(weights, at, taps[first : first + _AT_ONCE], out[first:])
    return after


@fast_kernel
def _find(logits: F32, output: int, marks: F64) -> None:
    best = 0
    for step in range(STEPS):
        if logits[step, output] > logits[best, output]:
            best = step
    top = max(float(logits[best, output]), -50.0)
    total, near, mean_step = math.exp(-top), 1e-300, 0.0
    for step in range(STEPS):
        below = logits[step, output] - top
        if below > -20:
            odds = math.exp(below)
            total += odds
            if abs(step - best) <= NEAR_STEPS:
                near, mean_step = near + odds, mean_step + odds * step
    marks[output, 0] = STEP_ROWS * mean_step / near + (STEM_ROWS - 1) / 2
    marks[output, 1] = near / total


@fast_kernel
def _mark(beat: F32, gains: F64, clear_rows: int, weights: F32, place: F32, marks: F64) -> None:
    """`place` is what each step knows of where it is; its last row marks the steps not clear."""
    strengths, x, logits = zeros(STEPS, WIDTH), zeros(STEPS, WIDTH), zeros(STEPS, LANES)
    at = _stem(weights, _standard(beat, gains, clear_rows), gains, strengths)
    for step in range(STEPS):
        is_hidden = np.float32(STEP_ROWS * step + STEM_ROWS // 2 >= clear_rows)
        for channel in range(WIDTH):
            x[step, channel] = place[step, channel] + is_hidden * place[STEPS, channel]
    at = _add_convolution(weights, at, strengths, 0, 1, x)
    for layer in range(LAYERS):
        at = _add_convolution(weights, at, x, 1, 1 << layer, x)
    _add_convolution(weights, at, x, 0, 1, logits)
    for output in range(MARKS):
        _find(logits, output, marks)


class WavesNetwork:
    def __init__(self, weights: Mapping[str, F32]) -> None:
        self._weights, self._place = pack(weights, _SHAPES), weights["place"]
        if self._place.shape != (STEPS + 1, WIDTH) or self._place.dtype != np.float32:
            raise ValueError(f"place should be float32 with {STEPS + 1} rows of {WIDTH}")

    def mark(self, beat: F32, gains: F64, clear_rows: int) -> list[Mark]:
        """`beat` is (leads, READ_ROWS), and `gains` says how much each lead counts."""
        marks = np.empty((MARKS, 2))
        _mark(beat, gains, clear_rows, self._weights, self._place, marks)
        return [Mark(*mark) for mark in marks.tolist()]
