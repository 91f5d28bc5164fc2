"""The interval network: how much the last 140 or so RR intervals end in AF, beat by beat."""

import math
from collections.abc import Mapping

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, F64
from monitor.models.convolution import advance, linear, new_history, rectify

LAGS = 3
CHANNELS = 1 + 2 * LAGS


@kernel
def describe_intervals(rr_s: F64, recent: F64) -> F32:
    """For each interval: its logarithm, and its signed and unsigned change from `LAGS` earlier
    ones. `recent` carries those between calls, and is NaN at the start of a stream."""
    out = np.zeros((len(rr_s), CHANNELS), np.float32)
    for index in range(len(rr_s)):
        level = math.log(min(max(rr_s[index], 0.2), 3.0))
        out[index, 0] = 3 * (level + 0.3)
        for lag in range(LAGS - 1, -1, -1):
            if not np.isnan(recent[lag]):
                change = math.asinh(20 * (level - recent[lag])) / 1.5
                out[index, 1 + lag] = change
                out[index, 1 + LAGS + lag] = 1.5 * abs(change) - 1
            recent[lag] = recent[lag - 1] if lag else level
    return out


@kernel
def _read(
    rr_s: float, position: int, weights: tuple[F32, ...], recent: F64, near: F32, far: F32
) -> float:
    stem_w, stem_b, near_w, near_b, far_w, far_b, out_w, out_b = weights
    x = linear(stem_w, stem_b, describe_intervals(np.full(1, rr_s), recent))
    advance(near_w, near_b, near, position, x)
    rectify(x)
    advance(far_w, far_b, far, position, x)
    rectify(x)
    return float(linear(out_w, out_b, x)[0, 0])


class IntervalNetwork:
    """The state of the network for one stream."""

    def __init__(self, weights: Mapping[str, F32]) -> None:
        self._weights = tuple(
            weights[f"{name}_{part}"]
            for name in ("stem", "near", "far", "out")
            for part in ("weight", "bias")
        )
        self._recent = np.full(LAGS, np.nan)
        self._near = new_history(weights["near_weight"], 1)
        self._far = new_history(weights["far_weight"], 1)
        self._count = 0

    def read(self, rr_s: float) -> float:
        """Take the next interval; return the log-odds that it belongs to AF."""
        self._count += 1
        return _read(rr_s, self._count, self._weights, self._recent, self._near, self._far)
