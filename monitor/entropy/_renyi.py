"""Multiscale Rényi entropy: of the db8 wavelet details at each of eight levels."""

import math

import numpy as np
import pywt
from numpy.typing import ArrayLike

from monitor._jit import kernel
from monitor._lanes import load, multiply_add, spread, total
from monitor.arrays import F64
from monitor.entropy._checks import MAX_MAGNITUDE, as_real, as_series, as_window

_LEVELS = 8
_WAVELET = pywt.Wavelet("db8")
_FILTERS = np.array([_WAVELET.rec_lo, _WAVELET.rec_hi])
"""The taps that decompose, oldest first. There are as many as there are `LANES`."""
_TAPS = _FILTERS.shape[1]
_ROUNDING = 1e-13
"""A detail this small beside its approximation is the rounding error of a flat stretch."""


def _as_order(q: float) -> float:
    order = as_real(q, "q", 0.01, 10)
    if order == 1:
        raise ValueError("q must not be 1, where the formula divides by zero")
    return order


@kernel
def _magnitude(approximation: float, detail: float) -> float:
    return abs(detail) if abs(detail) > _ROUNDING * abs(approximation) else 0.0


@kernel
def _entropy(powers: float, sizes: float, q: float, normalize: bool) -> float:
    """From the sums over one level of |C|^q and of |C|."""
    if powers == 0:
        return math.nan
    return (math.log(powers) - (q * math.log(sizes) if normalize else 0.0)) / (1 - q)


def multiscale_renyi(x: ArrayLike, q: float = 1.7, *, normalize: bool = False) -> F64:
    """ln(Σ|C|^q) / (1 − q) over the detail coefficients C of each level, finest first.

    The values depend on the units and length of `x`; the published ones are for five minutes
    of RR intervals in ms. `normalize` first divides each |C| by their sum over the
    level, which takes the units out. A level with no detail gives NaN, as do all eight
    for a constant or empty series.
    """
    approximation, q = as_series(x), _as_order(q)
    values = np.full(_LEVELS, np.nan)
    for level in range(_LEVELS if approximation.size else 0):
        approximation, detail = pywt.dwt(approximation, _WAVELET, mode="symmetric")
        sizes = np.abs(detail)
        sizes = sizes[sizes > _ROUNDING * np.abs(approximation)]
        values[level] = _entropy((sizes**q).sum(), sizes.sum(), q, bool(normalize))
    return values


@kernel
def _push(kept: F64, pushed: int, value: float, q: float) -> None:
    """Work out, for each level, the one coefficient whose support ends at the new value.

    `kept[level]` holds rings of the approximation, |C|^q and |C|; level 0 is the series.
    """
    window = kept.shape[2]
    now = pushed % window
    kept[0, 0, now] = value
    for level in range(1, len(kept)):
        approximation = detail = 0.0
        for k in range(_TAPS):
            below = kept[level - 1, 0, now - (k << (level - 1))]
            approximation += _FILTERS[0, _TAPS - 1 - k] * below
            detail += _FILTERS[1, _TAPS - 1 - k] * below
        size = _magnitude(approximation, detail)
        kept[level, 0, now] = approximation
        kept[level, 1, now] = size**q
        kept[level, 2, now] = size


@kernel
def _push_each(kept: F64, pushed: int, values: F64, q: float) -> None:
    for index in range(values.size):
        _push(kept, pushed + index, values[index], q)


@kernel
def _mirror(series: F64, size: int) -> None:
    """Extend the `size` values that start at `_TAPS` by `_TAPS` on either side, symmetrically."""
    for gone in range(_TAPS):  # A series that is shorter than that is mirrored again and again.
        series[_TAPS - 1 - gone] = series[_TAPS + gone]
        series[_TAPS + size + gone] = series[_TAPS + size - 1 - gone]


@kernel
def _filter(series: F64, first: int, band: int) -> float:
    return total(multiply_add(load(series, (first,)), load(_FILTERS, (band, 0)), spread(0.0)))


@kernel
def _values(kept: F64, pushed: int, q: float, normalize: bool) -> F64:
    """Decompose the window, working out only the coefficients that feel one of its edges."""
    count = size = min(pushed, kept.shape[2])
    oldest = pushed % kept.shape[2] - size  # A negative index wraps round the ring.
    values, below, above = np.empty(_LEVELS), np.zeros(size + 3 * _TAPS), np.zeros(size + 3 * _TAPS)
    for i in range(size):
        below[_TAPS + i] = kept[0, 0, oldest + i]
    for level in range(1, _LEVELS + 1):
        _mirror(below, count)
        count, reach = (count + _TAPS - 1) // 2, (_TAPS - 1) * ((1 << level) - 1)
        powers = sizes = 0.0
        for i in range(count):
            end = ((i + 1) << level) - 1
            if reach <= end < size:
                above[_TAPS + i] = kept[level, 0, oldest + end]
                powers += kept[level, 1, oldest + end]
                sizes += kept[level, 2, oldest + end]
            else:
                above[_TAPS + i] = _filter(below, 2 * i + 2, 0)
                magnitude = _magnitude(above[_TAPS + i], _filter(below, 2 * i + 2, 1))
                powers += magnitude**q
                sizes += magnitude
        values[level - 1] = _entropy(powers, sizes, q, normalize)
        below, above = above, below
    return values


class SlidingRenyi:
    """Multiscale Rényi entropy of the last `window` values.

    A push takes constant time. A coefficient that touches neither edge of the window is worked
    out once and kept; nothing is accumulated, so nothing drifts.
    """

    def __init__(self, window: int, q: float = 1.7, *, normalize: bool = False) -> None:
        window = as_window(window)
        self._q = _as_order(q)
        self._normalize = bool(normalize)
        levels = sum((_TAPS - 1) * (2**level - 1) < window for level in range(_LEVELS + 1))
        self._kept = np.zeros((levels, 3, window))
        self._pushed = 0

    def push(self, value: float) -> None:
        """Add a finite value, and drop the oldest once the window is full."""
        checked = as_real(value, "value", -MAX_MAGNITUDE, MAX_MAGNITUDE)
        _push(self._kept, self._pushed, checked, self._q)
        self._pushed += 1

    def _extend(self, values: F64) -> None:
        """Push values that have been checked."""
        _push_each(self._kept, self._pushed, values, self._q)
        self._pushed += len(values)

    def values(self) -> F64:
        """What `multiscale_renyi` gives for the values now in the window."""
        return _values(self._kept, self._pushed, self._q, self._normalize)
