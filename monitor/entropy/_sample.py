"""Sample entropy and approximate entropy, and their profiles over every tolerance."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from monitor._jit import kernel
from monitor.arrays import F64
from monitor.entropy._checks import (
    MAX_MAGNITUDE,
    as_count,
    as_dimension,
    as_real,
    as_series,
    as_whole,
    as_window,
    is_flat,
)
from monitor.entropy._pairs import Counts, SlidingPairs, count_pairs, encode, log_match_steps

MAX_SCALE = 20


@dataclass(slots=True, eq=False)
class Profile:
    """An entropy at each distance that occurs between two templates.

    When there is no such distance the arrays are empty and the summaries are NaN.
    """

    r: F64
    """The tolerances, ascending, in the units of the series."""
    values: F64
    """The entropy at each tolerance; it holds until the next."""
    total: float
    """The sum of the values: TotalSampEn or TotalApEn."""

    @property
    def mean(self) -> float:
        """The mean of the values: AvgSampEn or AvgApEn."""
        return self.total / self.values.size if self.values.size else math.nan

    @property
    def sd(self) -> float:
        """The population standard deviation of the values: SDSampEn or SDApEn."""
        return float(self.values.std()) if self.values.size else math.nan


def _empty_profile() -> Profile:
    return Profile(np.empty(0), np.empty(0), math.nan)


@kernel
def fill_profile(counts: Counts, bins: F64, values: F64) -> tuple[int, float]:
    """Write the bins in use and ln(B/A) at each; return how many there are, and their sum."""
    short = long = size = 0
    for b in range(counts.shape[1]):
        short += counts[0, b]
        long += counts[1, b]
        if long and (counts[0, b] or counts[1, b]):
            bins[size] = b
            values[size] = short / long
            size += 1
    total = 0.0
    for k in range(size):
        values[k] = math.log(values[k])
        total += values[k]
    return size, total if size else math.nan


def profile_of(counts: Counts) -> Profile:
    """The SampEn profile of a histogram, with bin numbers for tolerances."""
    room = counts.shape[1]
    bins, values = np.empty(room), np.empty(room)
    size, total = fill_profile(counts, bins, values)
    return Profile(bins[:size], values[:size], total)


def _sampen_profile(x: F64, y: F64, m: int) -> Profile:
    coded = encode(x, y)
    binned = profile_of(count_pairs(coded, m, cross=y is not x))
    return Profile(coded.r[binned.r.astype(np.intp)], binned.values, binned.total)


@kernel
def _count_matches(x: F64, m: int, r: float) -> tuple[int, int]:
    short = long = 0
    scratch = np.empty(x.size, np.bool_)
    for i in range(x.size - m - 1):
        near = scratch[: x.size - m - 1 - i]
        near[:] = True
        for k in range(m + 1):
            others, value, matches = x[i + 1 + k :], x[i + k], 0
            for j in range(near.size):
                near[j] &= abs(others[j] - value) <= r
                matches += near[j]
            short += matches if k == m - 1 else 0
            long += matches if k == m else 0
    return short, long


def sample_entropy(x: ArrayLike, m: int = 2, r: float | None = None) -> float:
    """SampEn, ln(B/A): B and A count the pairs of templates within `r` at lengths m and m + 1.

    `r` is in the units of `x`, and by default 0.2 of its population standard deviation.
    A constant series gives 0. When no pair matches at length m + 1, the result is NaN.
    """
    series, m = as_series(x), as_dimension(m)
    if r is None:
        r = 0.2 * series.std() if series.size else 0.0
    short, long = _count_matches(series, m, as_real(r, "r", 0, MAX_MAGNITUDE))
    return math.log(short / long) if long else math.nan


def sampen_profile(x: ArrayLike, m: int = 2) -> Profile:
    """SampEn at every distance between templates, but for those where it is undefined.

    The total grows with the resolution of `x`, so compare only series on the same grid.
    A constant series gives the single point (0, 0); fewer than m + 2 values give none.
    `x` may have at most 4,000 distinct values, unless they are integers.
    """
    series = as_series(x)
    return _sampen_profile(series, series, as_dimension(m))


def cross_sampen_profile(
    x: ArrayLike, y: ArrayLike, m: int = 2, *, step: float | None = None
) -> Profile:
    """The SampEn profile between two series of one length, each scaled to zero mean and unit SD.

    Templates that start at the same instant are not paired. The profile is empty if either
    series is constant. `step` rounds the scaled values to a grid, in standard deviations,
    which makes totals comparable; without it each series may have 4,000 distinct values.
    """
    first, second, m = as_series(x), as_series(y, "y"), as_dimension(m)
    if first.size != second.size:
        raise ValueError(f"x and y must be of one length, not {first.size} and {second.size}")
    if step is not None:
        step = as_real(step, "step", 0.001, 10)
    if is_flat(first) or is_flat(second):
        return _empty_profile()
    first, second = ((s - s.mean()) / s.std() for s in (first, second))
    if step is None:
        return _sampen_profile(first, second, m)
    gridded = _sampen_profile((first / step).round(), (second / step).round(), m)
    return Profile(gridded.r * step, gridded.values, gridded.total)


def apen_profile(x: ArrayLike, m: int = 2) -> Profile:
    """Approximate entropy at every distance between two different templates.

    The limits and degenerate cases are those of `sampen_profile`.
    """
    series, m = as_series(x), as_dimension(m)
    if series.size < m + 2:
        return _empty_profile()
    coded = encode(series, series)
    short, long = log_match_steps(coded, m), log_match_steps(coded, m + 1)
    n = series.size - m
    used = (short > 0) | (long > 0)
    values = (short.cumsum() / (n + 1) - long.cumsum() / n - math.log((n + 1) / n))[used]
    values[-1] = 0.0  # Everything matches at the greatest distance; the rest is rounding.
    return Profile(coded.r[used], values, float(values.sum()))


def _as_scales(scales: Iterable[int]) -> list[int]:
    listed = list(islice(scales, MAX_SCALE + 1)) if isinstance(scales, Iterable) else []
    if not 1 <= len(listed) <= MAX_SCALE:
        raise ValueError(f"scales must be a list of 1 to {MAX_SCALE} block lengths, as in (1, 2)")
    return [as_count(scale, "each scale", 1, MAX_SCALE) for scale in listed]


def multiscale_total_sampen(
    x: ArrayLike, m: int = 2, *, scales: Iterable[int] = (1, 2, 3, 4, 5)
) -> F64:
    """TotalSampEn of the series averaged in blocks, for each block length in `scales`.

    An incomplete last block is dropped. A scale with fewer than m + 2 blocks gives NaN.
    """
    series, m = as_series(x), as_dimension(m)
    totals = []
    for scale in _as_scales(scales):
        # Sums have the same total as means, and keep integers exact.
        sums = series[: series.size // scale * scale].reshape(-1, scale).sum(axis=1)
        totals.append(_sampen_profile(sums, sums, m).total)
    return np.array(totals)


class SlidingSampEn:
    """The SampEn profile of the last `window` integers, kept exactly in O(window) a push."""

    def __init__(self, window: int, m: int = 2) -> None:
        self._pairs = SlidingPairs(window, m)

    def push(self, value: int) -> None:
        """Add an integer within ±1,000,000, and drop the oldest once the window is full."""
        self._pairs.push(as_whole(value))

    def profile(self) -> Profile:
        """What `sampen_profile` gives for the values now in the window."""
        return profile_of(self._pairs.counts)


class SlidingMultiscaleSampEn:
    """Multiscale TotalSampEn of the last `window` integers, in O(window) a push and scale."""

    def __init__(self, window: int, m: int = 2, *, scales: Iterable[int] = (1, 2, 3, 4, 5)) -> None:
        self._window = as_window(window)
        self._pushed = 0
        self._recent: deque[int] = deque(maxlen=MAX_SCALE)
        # Blocks are cut from the start of the window, which moves. So a scale has a histogram
        # for each way of cutting, and a new value completes a block in just one of them.
        self._phases = [
            [SlidingPairs(max(self._window // scale, 1), m) for _ in range(scale)]
            for scale in _as_scales(scales)
        ]

    def push(self, value: int) -> None:
        """Add an integer within ±1,000,000, and drop the oldest once the window is full."""
        self._recent.appendleft(as_whole(value))
        self._pushed += 1
        for phases in self._phases:
            scale = len(phases)
            if self._pushed >= scale:
                phases[self._pushed % scale].push(sum(islice(self._recent, scale)))

    def values(self) -> F64:
        """What `multiscale_total_sampen` gives for the values now in the window."""
        start = max(self._pushed - self._window, 0)
        return np.array([profile_of(p[start % len(p)].counts).total for p in self._phases])
