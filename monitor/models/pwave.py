"""The P-wave network: whether an averaged beat has a P wave, and where it starts and ends.

Each filter of the first layer is pooled over the leads as a vector's length, and the input is
scaled to a standard size. So the number, order, polarity and units of the leads do not matter.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor._jit import fast_kernel
from monitor.arrays import F32, F64

STEPS, STEP_ROWS, STEM_ROWS = 64, 2, 16
READ_ROWS = (STEPS - 1) * STEP_ROWS + STEM_ROWS
"""The rows of the average that are read: from 500 ms before the R peak to 64 ms after it."""
ATRIAL_ROWS = (45, 105)
QRS_SHARE = 0.01
"""The standard size is that of the atrial rows, plus this share of the whole beat's, so that a
flat line before the QRS complex stays flat."""
CENTRE, ONSET, END = range(3)
"""Outputs of each step: logits that a P wave is centred, starts and ends there. Those of the centre
are odds against there being no P wave."""
OUTPUTS, WIDTH, LAYERS = 3, 16, 5
_SHAPES = {
    "filters": (WIDTH, STEM_ROWS),
    "place": (WIDTH, STEPS),
    "mix_weight": (WIDTH, WIDTH),
    "mix_bias": (WIDTH,),
    "stack_weight": (LAYERS, WIDTH, 3 * WIDTH),
    "stack_bias": (LAYERS, WIDTH),
    "out_weight": (OUTPUTS, WIDTH),
    "out_bias": (OUTPUTS,),
}
EDGE_STEPS = 15
"""An edge is sought within this of the centre, since another wave may score too."""


class Marks(NamedTuple):
    odds: float
    """Log-odds that there is a P wave."""
    onset_row: float
    end_row: float


@fast_kernel
def _variance(x: F32) -> float:
    total = power = 0.0
    for value in x:
        total += value
        power += float(value) ** 2
    return max(power / len(x) - (total / len(x)) ** 2, 0.0)


@fast_kernel
def _stem(average: F32, trust: F64, filters: F32) -> F32:
    """(filters, STEPS): the strength of each filter's response over the leads, from 0 to 1."""
    size = 1e-300
    for lead in range(len(average)):
        atrial = _variance(average[lead, ATRIAL_ROWS[0] : ATRIAL_ROWS[1]])
        size += trust[lead] * (atrial + QRS_SHARE**2 * _variance(average[lead, :READ_ROWS]))
    power = np.zeros((len(filters), STEPS), np.float32)
    taps, response = np.empty((STEM_ROWS, STEPS), np.float32), np.empty(STEPS, np.float32)
    for lead in range(len(average)):
        gain = math.sqrt(trust[lead] / size)
        for tap in range(STEM_ROWS):
            for step in range(STEPS):
                taps[tap, step] = gain * average[lead, STEP_ROWS * step + tap]
        for channel in range(len(filters)):
            for step in range(STEPS):
                response[step] = 0
            for tap in range(STEM_ROWS):
                weight = filters[channel, tap]
                for step in range(STEPS):
                    response[step] += weight * taps[tap, step]
            for step in range(STEPS):
                power[channel, step] += response[step] * response[step]
    for channel in range(len(filters)):
        for step in range(STEPS):
            strength = np.sqrt(power[channel, step] + np.float32(1e-4))
            power[channel, step] = strength / (np.float32(1) + strength)
    return power


@fast_kernel
def _add_convolution(weights: F32, bias: F32, x: F32, dilation: int, out: F32) -> None:
    """Add to `out` a centred convolution of `x`, rectified. Both are (channels, STEPS)."""
    channels = len(x)
    taps = np.zeros((weights.shape[1], STEPS), np.float32)
    reach = len(taps) // channels // 2
    for row in range(len(taps)):
        offset = (row // channels - reach) * dilation
        source, target = x[row % channels, max(offset, 0) :], taps[row, max(-offset, 0) :]
        for step in range(STEPS - abs(offset)):
            target[step] = max(source[step], np.float32(0))
    for o in range(len(weights)):
        for step in range(STEPS):
            out[o, step] += bias[o]
        for row in range(0, len(taps) - 3, 4):
            a, b, c, d = (
                weights[o, row],
                weights[o, row + 1],
                weights[o, row + 2],
                weights[o, row + 3],
            )
            for step in range(STEPS):
                pair = a * taps[row, step] + b * taps[row + 1, step]
                out[o, step] += pair + c * taps[row + 2, step] + d * taps[row + 3, step]


@fast_kernel
def _soft_maximum(logits: F32, first: int, stop: int) -> tuple[float, float]:
    """Over some steps: the log of the sum of the odds, and the mean row that they point to."""
    total = mean_step = 0.0
    for step in range(max(first, 0), min(stop, STEPS)):
        odds = math.exp(min(max(float(logits[step]), -100.0), 100.0))
        total += odds
        mean_step += odds * step
    return math.log(total), STEP_ROWS * mean_step / total + (STEM_ROWS - 1) / 2


@fast_kernel
def _mark(average: F32, trust: F64, weights: tuple[F32, ...]) -> tuple[float, float, float]:
    filters, place, mix_w, mix_b, stack_w, stack_b, out_w, out_b = weights
    x = place.copy()
    _add_convolution(mix_w, mix_b, _stem(average, trust, filters), 1, x)
    for layer in range(len(stack_w)):
        _add_convolution(stack_w[layer], stack_b[layer], x, 1 << layer, x)
    out = np.zeros((len(out_w), STEPS), np.float32)
    _add_convolution(out_w, out_b, x, 1, out)

    centre = 0
    for step in range(STEPS):
        if out[CENTRE, step] > out[CENTRE, centre]:
            centre = step
    odds, _ = _soft_maximum(out[CENTRE], 0, STEPS)
    _, onset = _soft_maximum(out[ONSET], centre - EDGE_STEPS, centre + 1)
    _, end = _soft_maximum(out[END], centre, centre + EDGE_STEPS + 1)
    return odds, onset, end


class PWaveNetwork:
    def __init__(self, weights: Mapping[str, F32]) -> None:
        for name, shape in _SHAPES.items():  # The kernels check no bounds.
            if weights[name].shape != shape or weights[name].dtype != np.float32:
                raise ValueError(f"the P-wave network's {name} should be float32 of shape {shape}")
        self._weights = tuple(weights[name] for name in _SHAPES)

    def mark(self, average: F32, trust: F64) -> Marks:
        """`average` is the slope of each lead, and `trust` how much each counts, on any scale."""
        return Marks(*_mark(average, trust, self._weights))
