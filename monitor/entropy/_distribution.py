"""Measures of a distribution: of the distances between templates, or of the values themselves."""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor._jit import kernel
from monitor.arrays import F64
from monitor.entropy._checks import MAX_LENGTH, as_count, as_dimension, as_series, as_whole
from monitor.entropy._pairs import Counts, SlidingPairs, count_pairs, encode

MAX_BINS = 65_536


def _as_bins(bins: int) -> int:
    return as_count(bins, "bins", 2, MAX_BINS)


def _as_lag(max_lag: int | None) -> int | None:
    return None if max_lag is None else as_count(max_lag, "max_lag", 1, MAX_LENGTH)


@kernel
def binned_entropy(values: F64, counts: Counts, bins: int) -> float:
    """Shannon entropy over equal bins, from the least value that has a count to the greatest."""
    low, high, total = math.inf, -math.inf, 0
    for i in range(values.size):
        if counts[i]:
            low, high, total = min(low, values[i]), max(high, values[i]), total + counts[i]
    if low >= high:
        return 0.0 if total else math.nan
    binned = np.zeros(bins)
    for i in range(values.size):
        if counts[i]:
            binned[min(int((values[i] - low) * bins / (high - low)), bins - 1)] += counts[i]
    entropy = 0.0
    for count in binned:
        if count:
            entropy -= count / total * math.log(count / total)
    return entropy


def distribution_entropy_of(counts: Counts, bins: int, r: F64 | None = None) -> float:
    """DistEn of a histogram of pairs, whose bins stand for `r` or else for their own numbers."""
    distances = np.arange(float(counts.shape[1])) if r is None else r
    return binned_entropy(distances, counts[0], bins) / math.log(bins)


def distribution_entropy(
    x: ArrayLike, m: int = 2, *, bins: int = 512, max_lag: int | None = None
) -> float:
    """DistEn: the entropy of the histogram of distances between templates, scaled to 0..1.

    `max_lag=10` gives mDistEn, which pairs only templates at most that far apart and takes
    linear time. A constant series gives 0, and fewer than m + 2 values give NaN.
    `x` may have at most 4,000 distinct values, unless they are integers.
    """
    series, m, bins, max_lag = as_series(x), as_dimension(m), _as_bins(bins), _as_lag(max_lag)
    coded = encode(series, series)
    return distribution_entropy_of(count_pairs(coded, m, max_lag=max_lag), bins, coded.r)


class SlidingDistEn:
    """DistEn, or mDistEn, of the last `window` integers, kept exactly in O(window) a push."""

    def __init__(
        self, window: int, m: int = 2, *, bins: int = 512, max_lag: int | None = None
    ) -> None:
        self._bins = _as_bins(bins)
        self._pairs = SlidingPairs(window, m, _as_lag(max_lag))

    def push(self, value: int) -> None:
        """Add an integer within ±1,000,000, and drop the oldest once the window is full."""
        self._pairs.push(as_whole(value))

    def value(self) -> float:
        """What `distribution_entropy` gives for the values now in the window."""
        return distribution_entropy_of(self._pairs.counts, self._bins)


def information_entropy(x: ArrayLike, *, bins: int = 10) -> float:
    """Shannon entropy of the values, over equal bins from the least to the greatest.

    A constant series gives 0, and an empty one NaN.
    """
    series = as_series(x)
    return binned_entropy(series, np.ones(series.size, np.int64), _as_bins(bins))


def fisher_information(x: ArrayLike) -> float:
    """The sum along the series of (p(next) − p(this))² / p(this), p being a value's share of it.

    It depends on the order of the values, and means something only when they repeat: a
    constant series gives 0, as does one with no ties. Fewer than two values give NaN.
    """
    series = as_series(x)
    if series.size < 2:
        return math.nan
    _, codes, counts = np.unique(series, return_inverse=True, return_counts=True)
    shares = counts[codes] / series.size
    return float((np.diff(shares) ** 2 / shares[:-1]).sum())
