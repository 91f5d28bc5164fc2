"""Finds the upstrokes in one PPG or pressure channel, whatever its unit and polarity."""

from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, F64, U8
from monitor.signal.conditioning import DELAY_S, MISSING, RATE_HZ
from monitor.signal.framing import HOP

_MERGED = 5
"""Trace samples in one step. A pulse has little above 10 Hz."""
_STEP_S = _MERGED / RATE_HZ
_NEW = HOP // _MERGED
_KEPT = 120
_SIDE = 10
"""An upstroke's shape is the slope for this many steps on either side."""
_REACH = 8
"""An upstroke is the steepest point within this many steps."""
_SLOPE_LAG = 2.5
LAG_S = DELAY_S + (_SIDE + _SLOPE_LAG + 0.5) * _STEP_S
"""Every upstroke older than this at the end of a hop has been found."""

_LEVEL, _SLOPE, _ROUGH, _SHAPE = range(4)
_SKEW, _SIGN = range(2)
_FLIP = 0.04
"""The falls must be this much steeper than the rises, on average, to turn the channel over."""

_FAINT = 0.3
"""An upstroke under this share of the usual is no pulse."""
_DICROTIC_S, _DICROTIC = 0.5, 0.55
"""So soon after a pulse, an upstroke under this share of it is its dicrotic wave."""
_RELEARN_S = 3.0
"""After this long with no pulse the usual size is forgotten, since the gain may have changed."""
_REMEMBERED = 7
_CYCLE_POINTS = 24


class Pulse(NamedTuple):
    t: float
    """The steepest point of the upstroke."""
    size: float
    """Its slope, in the channel's unit."""
    likeness: float
    """The correlation of its shape with that of the pulses before it."""
    roughness: float
    """What is too fast to be a pulse, over the size."""
    cycle: F64
    """The slope since the last upstroke, stretched to a fixed length, with a norm of 1."""


@kernel
def _find(trace: F32, status: U8, channel: int, rows: F64, polarity: F64) -> int:
    """Add a hop to `rows`, and return the column of a new upstroke, or 0."""
    level, slope, rough = rows[_LEVEL], rows[_SLOPE], rows[_ROUGH]
    for at in range(_KEPT - _NEW):
        level[at], slope[at], rough[at] = level[at + _NEW], slope[at + _NEW], rough[at + _NEW]
    for step in range(_NEW):
        at, total, missing = _KEPT - _NEW + step, 0.0, False
        for row in range(step * _MERGED, (step + 1) * _MERGED):
            total += trace[row, channel]
            missing = missing or status[row, channel] == MISSING
        level[at] = total
        late, early = level[at] + level[at - 1], level[at - 4] + level[at - 5]
        slope[at] = late - early + 0.5 * (level[at - 2] - level[at - 3])
        third = level[at] - 3 * (level[at - 1] - level[at - 2]) - level[at - 3]
        rough[at] = np.inf if missing else abs(third)

    rise = fall = 1e-30
    for value in slope:
        rise, fall = max(rise, value), max(fall, -value)
    polarity[_SKEW] += 0.03 * ((rise - fall) / (rise + fall) - polarity[_SKEW])
    if polarity[_SKEW] * polarity[_SIGN] < -_FLIP:
        polarity[_SIGN] = -polarity[_SIGN]

    sign, found, steepest = polarity[_SIGN], 0, 0.0
    for at in range(_KEPT - _NEW - _SIDE, _KEPT - _SIDE):
        is_peak = sign * slope[at] > steepest
        for other in range(1, _REACH + 1):
            is_peak = is_peak and sign * (slope[at] - slope[at - other]) > 0
            is_peak = is_peak and sign * (slope[at] - slope[at + other]) >= 0
        if is_peak:
            found, steepest = at, sign * slope[at]
    return found


@kernel
def _describe(rows: F64, at: int, sign: float) -> tuple[float, float, float]:
    """The upstroke's offset from its column, its likeness and its roughness. It is learned."""
    slope, shape = rows[_SLOPE], rows[_SHAPE]
    offset = 0.5 * (slope[at - 1] - slope[at + 1]) / (slope[at - 1] - 2 * slope[at] + slope[at + 1])
    near, count = (1 if offset > 0 else -1), 2 * _SIDE - 1
    own = np.empty(count)
    mean = rough = 0.0
    for index in range(count):
        column = at - _SIDE + 1 + index
        own[index] = sign * (slope[column] + abs(offset) * (slope[column + near] - slope[column]))
        mean += own[index] / count
        rough += rows[_ROUGH, column] / count
    energy = learned = product = 1e-300
    for index in range(count):
        own[index] -= mean
        energy += own[index] ** 2
        learned += shape[index] ** 2
        product += own[index] * shape[index]
    for index in range(count):
        shape[index] += 0.12 * (own[index] / energy**0.5 - shape[index])
    return offset, product / energy**0.5 / max(learned**0.5, 1e-3), rough / abs(slope[at])


@kernel
def _cycle(rows: F64, end: float, steps: float, sign: float) -> F64:
    cycle, energy = np.empty(_CYCLE_POINTS), 1e-300
    for point in range(_CYCLE_POINTS):
        position = max(end - steps * point / _CYCLE_POINTS, 0.0)
        column = int(position)
        early, late = rows[_SLOPE, column], rows[_SLOPE, column + 1]
        cycle[point] = early + (position - column) * (late - early)
        energy += cycle[point] ** 2
    for point in range(_CYCLE_POINTS):
        cycle[point] *= sign / energy**0.5
    return cycle


class PulseDetector:
    def __init__(self, channel: int) -> None:
        self._channel = channel
        self._rows = np.zeros((4, _KEPT))
        self._polarity = np.array([0.0, 1.0])
        self._sizes: deque[float] = deque(maxlen=_REMEMBERED)
        self._last_s = -np.inf

    @property
    def is_missing(self) -> bool:
        """Whether the latest samples were missing."""
        return bool(self._rows[_ROUGH, -1] == np.inf)

    def step(self, trace: F32, status: U8, now_s: float) -> Pulse | None:
        """Take one hop of every channel, conditioned like an ECG, that ends at `now_s`."""
        at = _find(trace, status, self._channel, self._rows, self._polarity)
        if not at:
            return None
        t = now_s - DELAY_S - (_KEPT - at - 0.5 + _SLOPE_LAG) * _STEP_S
        size = abs(float(self._rows[_SLOPE, at]))
        if t - self._last_s > _RELEARN_S:
            self._sizes.clear()
        elif size < _FAINT * median(self._sizes) or (
            t - self._last_s < _DICROTIC_S and size < _DICROTIC * self._sizes[-1]
        ):
            return None
        sign = self._polarity[_SIGN]
        offset, likeness, roughness = _describe(self._rows, at, sign)
        t += offset * _STEP_S
        cycle = _cycle(self._rows, at + offset, min((t - self._last_s) / _STEP_S, at), sign)
        pulse = Pulse(t, size, likeness, roughness, cycle)
        self._sizes.append(size)
        self._last_s = pulse.t
        return pulse
