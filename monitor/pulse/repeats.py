"""Blanks a pulse channel that has frozen, and sends its last buffer again and again.

Such a channel looks like the steadiest of pulses. No living one repeats itself sample for sample.
"""

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F64, I64

_SAME_S = 1.0
"""For so long the samples must equal earlier ones. Coarse readings match by chance for less."""
_LONGEST_S = 10.0
_LOOK_EVERY_S = 0.2
_LEAST_CHANGES = 10
"""A channel that hardly moves repeats itself too, but passes for no pulse."""


@kernel
def _period(ring: F64, newest: int, same: int) -> int:
    """The least lag at which the last `same` samples were seen before; 0 if there is none."""
    size, changes = len(ring), 0
    for age in range(same):
        changes += abs(ring[(newest - age) % size] - ring[(newest - age - 1) % size]) > 0
    if changes < _LEAST_CHANGES:
        return 0
    latest, at = ring[newest], newest
    for lag in range(1, size - same):
        at = at - 1 if at else size - 1
        if ring[at] == latest:
            age = 1
            while age < same and ring[(newest - age) % size] == ring[(at - age) % size]:
                age += 1
            if age == same:
                return lag
    return 0


@kernel
def _blank(block: F64, taken: int, same: int, every: int, rings: F64, lags: I64) -> F64:
    out, size = np.empty(block.shape), rings.shape[1]
    for channel in range(len(rings)):
        ring = rings[channel]
        for row in range(len(block)):
            newest = (taken + row) % size
            ring[newest] = block[row, channel]
            if lags[channel] and ring[newest] != ring[(newest - lags[channel]) % size]:
                lags[channel] = 0
            if not lags[channel] and (taken + row) % every == 0:
                lags[channel] = _period(ring, newest, same)
            out[row, channel] = np.nan if lags[channel] else ring[newest]
    return out


class RepeatGuard:
    def __init__(self, fs: float, channels: int) -> None:
        same = round(_SAME_S * fs)
        rings = np.full((channels, round(_LONGEST_S * fs) + same + 1), np.nan)
        self._state = same, round(_LOOK_EVERY_S * fs), rings, np.zeros(channels, np.int64)
        self._taken = 0

    def push(self, block: F64) -> F64:
        """The (n, channels) samples, with NaN for those that only repeat earlier ones."""
        self._taken += len(block)
        return _blank(block, self._taken - len(block), *self._state)
