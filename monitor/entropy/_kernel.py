"""Kernel entropy: the rate of quadratic Rényi entropy under a Gaussian Parzen window."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from monitor._jit import fast_kernel, kernel
from monitor._lanes import LANES, aligned, load, multiply_add, padded, spread, store
from monitor.arrays import F64, I64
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
    return aligned(_factors(squares.astype(np.float64), np.array(sigmas)))


@kernel
def _entropies(sums: F64, size: int, m: int, sigmas: F64) -> F64:
    """H(m + 1) − H(m), from the kernel sums over the pairs i < j at the two lengths.

    `sums` has them in two parts.
    """
    values, n = np.empty(sigmas.size), size - m
    for s in range(sigmas.size):
        short = (2 * (sums[0, 0, s] + sums[1, 0, s]) + n + 1) / ((n + 1) * (n + 1))
        long = (2 * (sums[0, 1, s] + sums[1, 1, s]) + n) / (n * n)
        ratio = short / long if n >= 2 else math.nan
        values[s] = math.log(ratio * math.sqrt(4 * math.pi) * sigmas[s])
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
    sums = np.zeros((2, 2, widths.size))
    for s, sigma in enumerate(widths):
        sums[0, :, s] = _sum_pairs(series, m, sigma, _factors(squares, widths[s : s + 1]).ravel())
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


@kernel
def _square_distances(x: Codes, i: int, length: int, squares: I64) -> None:
    """From the template at `i` to each of the first templates."""
    for j in range(squares.size):
        squares[j] = 0
    for k in range(length):
        value, others = x[i + k], x[k:]
        for j in range(squares.size):
            squares[j] += (others[j] - value) * (others[j] - value)


@kernel
def _add_kernels(squares: I64, sign: float, table: F64, sigmas: F64, sums: F64) -> None:
    """Add the kernel at each squared distance, times `sign`, to the sum for each σ."""
    for first in range(0, sums.size, LANES):
        part = spread(0.0)
        for j in range(squares.size):
            square = squares[j]
            if square < _LOW_ROWS * _HIGH_ROWS:
                low, high = square & (_LOW_ROWS - 1), _LOW_ROWS + (square >> _LOW_BITS)
                part = multiply_add(load(table, (low, first)), load(table, (high, first)), part)
            else:
                for s in range(first, min(first + LANES, sigmas.size)):
                    sums[s] += sign * math.exp(-square / (4 * sigmas[s] * sigmas[s]))
        store(sums, (first,), multiply_add(spread(sign), part, load(sums, (first,))))


@kernel
def _slide(x: Codes, pushed: int, value: int, m: int, sums: F64, table: F64, sigmas: F64) -> None:
    """Update the window's sums: `sums[1]` over the pairs within this lap, `sums[0]` over the rest.

    Adding and subtracting for ever would let rounding errors pile up. The lap's sums are only
    added to; when the lap is complete they cover the whole window, and take over.
    """
    size, squares = min(pushed, x.size), np.empty(x.size, np.int64)
    if size == x.size:
        for row in range(2):
            templates = size + 1 - m - row
            if templates > 1:
                _square_distances(x, 0, m + row, squares[:templates])
                _add_kernels(squares[1:templates], -1.0, table, sigmas, sums[0, row])
        size -= 1
        for j in range(size):
            x[j] = x[j + 1]
    x[size] = value
    for row in range(2):
        newest = size + 1 - m - row
        if newest > 0:
            lap_start = min(size - pushed % x.size, newest)
            _square_distances(x, newest, m + row, squares[:newest])
            _add_kernels(squares[:lap_start], 1.0, table, sigmas, sums[0, row])
            _add_kernels(squares[lap_start:newest], 1.0, table, sigmas, sums[1, row])
        if (pushed + 1) % x.size == 0:
            for s in range(sigmas.size):
                sums[0, row, s], sums[1, row, s] = sums[1, row, s], 0.0


@kernel
def _slide_each(
    x: Codes, pushed: int, values: I64, m: int, sums: F64, table: F64, sigmas: F64
) -> None:
    for index in range(values.size):
        _slide(x, pushed + index, values[index], m, sums, table, sigmas)


class SlidingKernEn:
    """The KernEn profile of the last `window` integers, in O(window) a push and σ."""

    def __init__(self, window: int, sigmas: ArrayLike, m: int = 2) -> None:
        self._values = np.zeros(as_window(window), np.int32)
        self._sigmas = _as_sigmas(sigmas)
        self._m = as_dimension(m)
        room = padded(self._sigmas.size)
        self._table = _shared_table(tuple(np.resize(self._sigmas, room)))
        self._sums = np.zeros((2, 2, room))
        self._pushed = 0

    def push(self, value: int) -> None:
        """Add an integer within ±1,000,000, and drop the oldest once the window is full."""
        whole = as_whole(value)
        _slide(self._values, self._pushed, whole, self._m, self._sums, self._table, self._sigmas)
        self._pushed += 1

    def _extend(self, values: I64) -> None:
        """Push values that have been checked."""
        sums, table = self._sums, self._table
        _slide_each(self._values, self._pushed, values, self._m, sums, table, self._sigmas)
        self._pushed += len(values)

    def profile(self) -> F64:
        """What `kernen_profile` gives for the values now in the window: one value for each σ."""
        size = min(self._pushed, self._values.size)
        return _entropies(self._sums, size, self._m, self._sigmas)
