"""Kernel entropy: the rate of quadratic Rényi entropy under a Gaussian Parzen window."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from monitor._jit import fast_kernel
from monitor.entropy._checks import (
    MAX_MAGNITUDE,
    Floats,
    as_dimension,
    as_real,
    as_series,
    as_whole,
    as_window,
    is_flat,
    is_whole,
)
from monitor.entropy._pairs import Codes

MAX_SIGMAS = 256
_MIN_SIGMA = 1 / MAX_MAGNITUDE
_LOW_BITS = 9
_LOW_ROWS = 1 << _LOW_BITS
_HIGH_ROWS = 2048
"""The table reaches a distance of 1024. Greater ones are rare, and worked out as they come."""
_NEGLIGIBLE = 1e-30
"""Beside the self-pairs, which are 1 each. Dropping such terms keeps slow subnormals away."""
_BANDWIDTH_RANGE = (1e-3, 16.0)
"""In standard deviations of the series."""


def _as_sigmas(sigmas: ArrayLike) -> Floats:
    checked = as_series(sigmas, "sigmas")
    if not 1 <= checked.size <= MAX_SIGMAS or checked.min() < _MIN_SIGMA:
        raise ValueError(f"sigmas must be 1 to {MAX_SIGMAS} numbers of at least {_MIN_SIGMA:g}")
    return checked


def _factors(squares: Floats, sigmas: Floats) -> Floats:
    """The kernel, by squared distance and σ."""
    exponents = squares[:, None] / (2 * sigmas) ** 2
    limit = -math.log(_NEGLIGIBLE)
    return np.where(exponents < limit, np.exp(-np.minimum(exponents, limit)), 0.0)


@functools.lru_cache(maxsize=8)
def _shared_table(sigmas: tuple[float, ...]) -> Floats:
    """Rows for the low bits of a squared distance, then for the high: the kernel is their product.

    One table serves every bed.
    """
    squares = np.r_[np.arange(_LOW_ROWS), np.arange(_HIGH_ROWS) * _LOW_ROWS]
    return _factors(squares.astype(np.float64), np.array(sigmas))


@fast_kernel
def _entropies(sums: Floats, size: int, m: int, sigmas: Floats) -> Floats:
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
def _sum_pairs(x: Floats, m: int, sigma: float, table: Floats) -> tuple[float, float]:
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


def kernen_profile(x: ArrayLike, sigmas: ArrayLike, m: int = 2) -> Floats:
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
def _leave_one_out(templates: Floats, repeats: Floats, widest: float, levels: int) -> Floats:
    """Sum over templates of ln(kernel sum over the others), at σ = widest / √2 ** level.

    `templates` has a column for each distinct template. Dividing σ by √2 squares every term,
    so one exponential a pair serves all the levels.
    """
    totals = np.zeros(levels)
    terms, others = np.empty(repeats.size), repeats.copy()
    for i in range(repeats.size):
        terms[:] = 0.0
        for row in templates:
            for j in range(terms.size):
                terms[j] += (row[j] - row[i]) ** 2
        others[i] -= 1
        if others[i] == 0:
            terms[i] = 1e300
        # Measured from the nearest neighbour, so that the sum of an outlier does not underflow.
        nearest, rate = terms.min(), 0.5 / widest**2
        for j in range(terms.size):
            terms[j] = math.exp((nearest - terms[j]) * rate)
        for level in range(levels):
            total = 0.0
            for j in range(terms.size):
                total += others[j] * terms[j]
                terms[j] = terms[j] ** 2 if terms[j] > _NEGLIGIBLE else 0.0
            totals[level] += repeats[i] * (math.log(total) - nearest * rate)
            rate *= 2
        others[i] += 1
    return totals


def _distinct_templates(series: Floats, m: int) -> tuple[Floats, Floats]:
    """The distinct templates as columns, and how often each occurs."""
    templates = np.array([series[k : series.size - m + 1 + k] for k in range(m)])
    templates = templates[:, np.lexsort(templates)]
    edges = np.flatnonzero(np.r_[True, np.diff(templates).any(axis=0), True])
    return np.ascontiguousarray(templates[:, edges[:-1]]), np.diff(edges).astype(np.float64)


def kernel_bandwidth(x: ArrayLike, m: int = 2, *, step: float | None = None) -> float:
    """The Bayesian bandwidth for templates of length m, in the units of `x`.

    It is the posterior mean of σ under the leave-one-out likelihood and a prior of 1/(1 + σ²)
    for each dimension, on the series at unit variance. Ties would pull it to zero, so σ is
    kept to at least half of `step`, the resolution of `x`: by default the least gap between two
    of its values. A constant series, or one of fewer than m + 2 values, gives NaN.
    """
    from scipy.interpolate import CubicSpline  # Slow to import, and needed nowhere else.

    series, m = as_series(x), as_dimension(m)
    if step is not None:
        step = as_real(step, "step", 0, MAX_MAGNITUDE)
    if series.size < m + 2 or is_flat(series):
        return math.nan
    if step is None:
        step = float(np.diff(np.unique(series)).min())
    spread = float(series.std())
    floor = max(step / 2 / spread, _BANDWIDTH_RANGE[0])
    levels = max(math.ceil(2 * math.log2(_BANDWIDTH_RANGE[1] / floor)) + 1, 4)
    knots = math.log(floor) + np.arange(levels) * math.log(2) / 2

    templates, repeats = _distinct_templates((series - series.mean()) / spread, m)
    sums = _leave_one_out(templates, repeats, math.exp(knots[-1]), levels)[::-1].copy()
    posterior = sums - m * (repeats.sum() * knots + np.log1p(np.exp(2 * knots)))

    # The log posterior is smooth in ln σ, but its peak is far narrower than the knots are apart.
    likely = np.flatnonzero(posterior > posterior.max() - 20)
    fine = np.linspace(knots[max(likely[0] - 1, 0)], knots[min(likely[-1] + 1, levels - 1)], 400)
    density = CubicSpline(knots, posterior)(fine) + fine  # dσ is σ d(ln σ).
    weights = np.exp(np.maximum(density - density.max(), -100))
    return spread * float(np.trapezoid(weights * np.exp(fine)) / np.trapezoid(weights))


@fast_kernel
def _sum_run(
    x: Codes, i: int, first: int, stop: int, length: int, table: Floats, sigmas: Floats
) -> Floats:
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
def _slide(
    x: Codes, pushed: int, value: int, m: int, sums: Floats, table: Floats, sigmas: Floats
) -> None:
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

    def profile(self) -> Floats:
        """What `kernen_profile` gives for the values now in the window: one value for each σ."""
        size = min(self._pushed, self._values.size)
        return _entropies(self._sums[0], size, self._m, self._sigmas)
