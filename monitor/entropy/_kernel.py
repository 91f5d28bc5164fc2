"""Kernel entropy: the rate of quadratic Rényi entropy under a Gaussian Parzen window."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from monitor._jit import fast_kernel
from monitor.arrays import F64
from monitor.entropy._bandwidth import NEGLIGIBLE, kernel_bandwidth
from monitor.entropy._checks import (
    MAX_MAGNITUDE,
    as_dimension,
    as_real,
    as_series,
    as_whole,
    as_window,
    is_whole,
)
from monitor.entropy._pairs import Codes

MAX_SIGMAS = 256
_MIN_SIGMA = 1 / MAX_MAGNITUDE
_LOW_BITS = 9
_LOW_ROWS = 1 << _LOW_BITS
_HIGH_ROWS = 2048
"""The table reaches a distance of 1024. Greater ones are rare, and worked out as they come."""


def _as_sigmas(sigmas: ArrayLike) -> F64:
    checked = as_series(sigmas, "sigmas")
    if not 1 <= checked.size <= MAX_SIGMAS or checked.min() < _MIN_SIGMA:
        raise ValueError(f"sigmas must be 1 to {MAX_SIGMAS} numbers of at least {_MIN_SIGMA:g}")
    return checked


def _factors(squares: F64, sigmas: F64) -> F64:
    """The kernel, by squared distance and σ."""
    exponents = squares[:, None] / (2 * sigmas) ** 2
    limit = -math.log(NEGLIGIBLE)
    return np.where(exponents < limit, np.exp(-np.minimum(exponents, limit)), 0.0)


@functools.lru_cache(maxsize=8)
def _shared_table(sigmas: tuple[float, ...]) -> F64:
    """Rows for the low bits of a squared distance, then for the high: the kernel is their product.

    One table serves every bed.
    """
    squares = np.r_[np.arange(_LOW_ROWS), np.arange(_HIGH_ROWS) * _LOW_ROWS]
    return _factors(squares.astype(np.float64), np.array(sigmas))


@fast_kernel
def _entropies(sums: F64, size: int, m: int, sigmas: F64) -> F64:
    """H(m + 1) − H(m), from the kernel sums over the pairs i < j at the two lengths."""
    values = np.full(sigmas.size, np.nan)
    n = size - m
    if n >= 2:
        for s in range(sigmas.size):
            short = (2 * sums[0, s] + n + 1) / (n + 1) ** 2
            long = (2 * sums[1, s] + n) / n**2
            values[s] = math.log(short / long * math.sqrt(4 * math.pi) * sigmas[s])
    return values


@fast_kernel
def _sum_pairs(x: F64, m: int, sigma: float, table: F64) -> tuple[float, float]:
    """Work along each diagonal of the pairs, where neighbours share all but one factor."""
    short = long = 0.0
    factors, products = np.empty(x.size), np.empty(x.size)
    for lag in range(1, x.size - m + 1):
        later = x[lag:]
        for i in range(later.size):
            distance = abs(later[i] - x[i])
            if table.size:
                factors[i] = table[np.uint32(distance)]
            else:
                factors[i] = math.exp(-((distance / (2 * sigma)) ** 2))
        n = later.size - m + 1
        products[:n] = 1.0
        for k in range(m):
            shifted = factors[k:]
            for i in range(n):
                products[i] *= shifted[i]
        last, short_part, long_part = factors[m:], products[n - 1], 0.0
        for i in range(n - 1):
            short_part += products[i]
            long_part += products[i] * last[i]
        short += short_part
        long += long_part
    return short, long


def kernen_profile(x: ArrayLike, sigmas: ArrayLike, m: int = 2) -> F64:
    """KernEn at each of up to 256 bandwidths, which are in the units of `x`.

    A constant series gives ln(2σ√π), the entropy of the kernel alone. Fewer than m + 2 values
    give NaN.
    """
    series, widths, m = as_series(x), _as_sigmas(sigmas), as_dimension(m)
    squares = np.arange(np.ptp(series) + 1 if is_whole(series) else 0.0) ** 2
    sums = np.empty((2, widths.size))
    for s, sigma in enumerate(widths):
        sums[:, s] = _sum_pairs(series, m, sigma, _factors(squares, widths[s : s + 1]).ravel())
    return _entropies(sums, series.size, m, widths)


def kernel_entropy(x: ArrayLike, m: int = 2, sigma: float | None = None) -> float:
    """KernEn, H(m + 1) − H(m), which may be negative.

    `sigma` is in the units of `x`, and by default `kernel_bandwidth(x, m)`; where that is NaN,
    so is this. Subtract ln(SD of x) to have the figure for the series at unit variance.
    """
    if sigma is None:
        sigma = kernel_bandwidth(x, m)
        if math.isnan(sigma):
            return math.nan
    return float(kernen_profile(x, [as_real(sigma, "sigma", _MIN_SIGMA, MAX_MAGNITUDE)], m)[0])


@fast_kernel
def _sum_run(x: Codes, i: int, first: int, stop: int, length: int, table: F64, sigmas: F64) -> F64:
    """The kernel between the template at `i` and those at `first` to `stop`, summed for each σ."""
    sums, squares = np.zeros(sigmas.size), np.zeros(max(stop - first, 0), np.int64)
    for k in range(length if squares.size else 0):
        value, others = x[i + k], x[first + k :]
        for j in range(squares.size):
            squares[j] += (others[j] - value) * (others[j] - value)
    for square in squares:
        low, high = (
            np.uint64(square & (_LOW_ROWS - 1)),
            np.uint64(_LOW_ROWS + (square >> _LOW_BITS)),
        )
        if square < _LOW_ROWS * _HIGH_ROWS:
            for s in range(sigmas.size):
                sums[s] += table[low, s] * table[high, s]
        else:
            for s in range(sigmas.size):
                sums[s] += math.exp(-square / (2 * sigmas[s]) ** 2)
    return sums


@fast_kernel
def _slide(x: Codes, pushed: int, value: int, m: int, sums: F64, table: F64, sigmas: F64) -> None:
    """Update `sums[0]`, over the window, and `sums[1]`, over this lap of it.

    Adding and subtracting for ever would let rounding errors pile up. The lap's sums are only
    added to; when the lap is complete they cover the whole window, and take over.
    """
    size = min(pushed, x.size)
    if size == x.size:
        for row in range(2):
            leaving = _sum_run(x, 0, 1, size - m - row + 1, m + row, table, sigmas)
            for s in range(sigmas.size):
                sums[0, row, s] -= leaving[s]
        size -= 1
        for j in range(size):
            x[j] = x[j + 1]
    x[size] = value
    lap_start = size - pushed % x.size
    for row in range(2):
        newest = size + 1 - m - row
        in_lap = _sum_run(x, newest, lap_start, newest, m + row, table, sigmas)
        before = _sum_run(x, newest, 0, min(lap_start, newest), m + row, table, sigmas)
        for s in range(sigmas.size):
            sums[0, row, s] += in_lap[s] + before[s]
            sums[1, row, s] += in_lap[s]
            if (pushed + 1) % x.size == 0:
                sums[0, row, s], sums[1, row, s] = sums[1, row, s], 0.0


class SlidingKernEn:
    """The KernEn profile of the last `window` integers, in O(window) a push and σ."""

    def __init__(self, window: int, sigmas: ArrayLike, m: int = 2) -> None:
        self._values = np.zeros(as_window(window), np.int32)
        self._sigmas = _as_sigmas(sigmas)
        self._m = as_dimension(m)
        self._table = _shared_table(tuple(self._sigmas))
        self._sums = np.zeros((2, 2, self._sigmas.size))
        self._pushed = 0

    def push(self, value: int) -> None:
        """Add an integer within ±1,000,000, and drop the oldest once the window is full."""
        whole = as_whole(value)
        _slide(self._values, self._pushed, whole, self._m, self._sums, self._table, self._sigmas)
        self._pushed += 1

    def profile(self) -> F64:
        """What `kernen_profile` gives for the values now in the window: one value for each σ."""
        size = min(self._pushed, self._values.size)
        return _entropies(self._sums[0], size, self._m, self._sigmas)
