"""Multiscale Rényi entropy: of the db8 wavelet details at each of eight levels."""

import math

import numpy as np
import pywt
from numpy.typing import ArrayLike

from monitor._jit import fast_kernel, kernel
from monitor.arrays import F64
from monitor.entropy._checks import MAX_MAGNITUDE, as_real, as_series, as_window

_LEVELS = 8
_WAVELET = pywt.Wavelet("db8")
_FILTERS = np.array([_WAVELET.dec_lo, _WAVELET.dec_hi])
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
def _entropy(powers: float, total: float, q: float, normalize: bool) -> float:
    """From the sums over one level of |C|^q and of |C|."""
    if powers == 0:
        return math.nan
    return (math.log(powers) - (q * math.log(total) if normalize else 0.0)) / (1 - q)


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


@fast_kernel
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
            approximation += _FILTERS[0, k] * below
            detail += _FILTERS[1, k] * below
        size = _magnitude(approximation, detail)
        kept[level, 0, now] = approximation
        kept[level, 1, now] = size**q
        kept[level, 2, now] = size


@fast_kernel
def _filter_at_edge(below: F64, end: int) -> tuple[float, float]:
    approximation = detail = 0.0
    for k in range(_TAPS):
        i = end - k
        while not 0 <= i < below.size:
            i = -1 - i if i < 0 else 2 * below.size - 1 - i
        approximation += _FILTERS[0, k] * below[i]
        detail += _FILTERS[1, k] * below[i]
    return approximation, detail


@fast_kernel
def _values(kept: F64, pushed: int, q: float, normalize: bool) -> F64:
    """Decompose the window, working out only the coefficients that feel one of its edges."""
    values = np.full(_LEVELS, np.nan)
    size = min(pushed, kept.shape[2])
    if size == 0:
        return values
    oldest = pushed % kept.shape[2] - size  # A negative index wraps round the ring.
    below = np.empty(size)
    for i in range(size):
        below[i] = kept[0, 0, oldest + i]
    for level in range(1, _LEVELS + 1):
        above = np.empty((below.size + _TAPS - 1) // 2)
        reach = (_TAPS - 1) * ((1 << level) - 1)
        powers = total = 0.0
        for i in range(above.size):
            end = ((i + 1) << level) - 1
            if reach <= end < size:
                above[i] = kept[level, 0, oldest + end]
                powers += kept[level, 1, oldest + end]
                total += kept[level, 2, oldest + end]
            else:
                above[i], detail = _filter_at_edge(below, 2 * i + 1)
                magnitude = _magnitude(above[i], detail)
                powers += magnitude**q
                total += magnitude
        values[level - 1] = _entropy(powers, total, q, normalize)
        below = above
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

    def values(self) -> F64:
        """What `multiscale_renyi` gives for the values now in the window."""
        return _values(self._kept, self._pushed, self._q, self._normalize)
