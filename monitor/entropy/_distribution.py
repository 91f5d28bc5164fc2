"""Measures of a distribution: of the distances between templates, or of the values themselves."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.entropy._checks import MAX_LENGTH, Floats, as_count, as_dimension, as_series, as_whole
from monitor.entropy._pairs import Counts, SlidingPairs, count_pairs, encode

MAX_BINS = 65_536


def _as_bins(bins: int) -> int:
    return as_count(bins, "bins", 2, MAX_BINS)


def _as_lag(max_lag: int | None) -> int | None:
    return None if max_lag is None else as_count(max_lag, "max_lag", 1, MAX_LENGTH)


def _binned_entropy(values: Floats | NDArray[np.intp], weights: Counts | None, bins: int) -> float:
    """Shannon entropy over equal bins that run from the least value to the greatest."""
    if values.size == 0:
        return math.nan
    offsets = values - values.min()
    span = offsets.max()
    if span == 0:
        return 0.0
    counts = np.bincount(np.minimum((offsets * bins / span).astype(np.intp), bins - 1), weights)
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log(shares))


def distribution_entropy_of(counts: Counts, bins: int, r: Floats | None = None) -> float:
    """DistEn of a histogram of pairs, whose bins stand for `r` or else for their own numbers."""
    used = np.flatnonzero(counts[0])
    return _binned_entropy(used if r is None else r[used], counts[0, used], bins) / math.log(bins)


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
    return _binned_entropy(as_series(x), None, _as_bins(bins))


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
