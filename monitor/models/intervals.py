"""The interval network: how much the last 140 or so RR intervals end in AF, beat by beat."""

import math
from collections.abc import Mapping

import numpy as np

from monitor._jit import kernel
from monitor._lanes import LANES
from monitor.arrays import F32, F64
from monitor.models.convolution import add_linear, advance, new_history, pack, stack_shape, zeros

LAGS = 3
CHANNELS = 1 + 2 * LAGS


@kernel
def _describe(rr_s: float, recent: F64, out: F32) -> None:
    level = math.log(min(max(rr_s, 0.2), 3.0))
    out[0] = 3 * (level + 0.3)
    for lag in range(LAGS - 1, -1, -1):
        if not math.isnan(recent[lag]):
            change = math.asinh(20 * (level - recent[lag])) / 1.5
            out[1 + lag] = change
            out[1 + LAGS + lag] = 1.5 * abs(change) - 1
        recent[lag] = recent[lag - 1] if lag else level


@kernel
def describe_intervals(rr_s: F64, recent: F64) -> F32:
    """For each interval: its logarithm, and its signed and unsigned change from `LAGS` earlier
    ones. `recent` carries those between calls, and is NaN at the start of a stream."""
    out = zeros(len(rr_s), CHANNELS)
    for index in range(len(rr_s)):
        _describe(rr_s[index], recent, out[index])
    return out


@kernel
def _read(rr_s: float, position: int, weights: F32, recent: F64, near: F32, far: F32) -> float:
    described, x, out = zeros(1, CHANNELS + CHANNELS % 2), zeros(1, near.shape[2]), zeros(1, LANES)
    _describe(rr_s, recent, described[0])
    at = add_linear(weights, 0, described, x)
    at = advance(weights, at, near, position, x)
    at = advance(weights, at, far, position, x)
    add_linear(weights, at, x, out)
    return float(out[0, 0])


class IntervalNetwork:
    """The state of the network for one stream."""

    def __init__(self, weights: Mapping[str, F32]) -> None:
        near, far = weights["near_weight"], weights["far_weight"]
        _, width, inputs = shape = stack_shape(near)
        stacks = {"near": shape, "far": (len(far), width, inputs)}
        self._weights = pack(weights, {"stem": (width, CHANNELS), **stacks, "out": (1, width)})
        self._recent = np.full(LAGS, np.nan)
        self._near, self._far = new_history(near, 1), new_history(far, 1)
        self._count = 0

    def read(self, rr_s: float) -> float:
        """Take the next interval; return the log-odds that it belongs to AF."""
        self._count += 1
        return _read(rr_s, self._count, self._weights, self._recent, self._near, self._far)
