"""Histograms of the Chebyshev distances between templates, which most of the measures share.

A histogram has two rows: the pairs of templates of length m, and of the same templates
extended to m + 1. No matrix of pairs is ever held.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor._jit import kernel
from monitor.arrays import F64, I64
from monitor.entropy._checks import as_dimension, as_window, is_whole

Codes = NDArray[np.int32]
Counts = NDArray[np.int64]

MAX_DISTINCT = 4000
"""Of a series that is not of integers, whose profile can have a point for every two values."""


@dataclass(frozen=True)
class Coded:
    """Two series recoded so that the distance between any two values is a bin number.

    Integers are their own codes, and the bin is their difference. Other values are numbered,
    and `table` gives the bin of each two. Bins ascend with distance, so the Chebyshev distance
    of two templates is in the highest bin among their coordinates.
    """

    x: Codes
    y: Codes
    table: Codes
    r: F64
    """The distance that each bin stands for."""


def encode(x: F64, y: F64) -> Coded:
    """Recode two series, which may be the same one."""
    both = np.concatenate((x, y))
    if is_whole(both):
        codes = (both - both.min()).astype(np.int32)
        r = np.arange(codes.max() + 1.0)
        return Coded(codes[: x.size], codes[x.size :], np.empty((0, 0), np.int32), r)
    x_levels, x_codes = np.unique(x, return_inverse=True)
    y_levels, y_codes = np.unique(y, return_inverse=True)
    distinct = max(x_levels.size, y_levels.size)
    if distinct > MAX_DISTINCT:
        raise ValueError(
            f"the series has {distinct:,} distinct values; the size limit is {MAX_DISTINCT:,} "
            "unless they are integers within a million of each other: round or shorten it"
        )
    r = np.unique(np.abs(x_levels[:, None] - y_levels))
    table = np.empty((x_levels.size, y_levels.size), np.int32)
    for row, level in zip(table, x_levels, strict=True):
        row[:] = np.searchsorted(r, np.abs(level - y_levels))
    return Coded(x_codes.astype(np.int32), y_codes.astype(np.int32), table, r)


@kernel
def _raise_bins(bins: Codes, code: int, others: Codes, table: Codes) -> None:
    """Take one more coordinate into the distances from one template to a run of others."""
    if table.size:
        for j in range(bins.size):
            bins[j] = max(bins[j], table[code, others[j]])
    else:
        for j in range(bins.size):
            bins[j] = max(bins[j], np.int32(abs(np.int32(others[j] - code))))


@kernel
def _tally(counts: Counts, bins: Codes, change: int) -> None:
    for j in range(bins.size):
        counts[np.uint32(bins[j])] += change  # Unsigned, to spare the test for a negative index.


@kernel
def _count_run(
    counts: Counts, template: Codes, run: Codes, table: Codes, scratch: Codes, change: int
) -> None:
    """Count the pairs of one template of length m + 1 with each of those in `run`."""
    m = template.size - 1
    if run.size <= m:
        return
    bins = scratch[: run.size - m]
    for j in range(bins.size):
        bins[j] = 0
    for k in range(m + 1):
        _raise_bins(bins, template[k], run[k:], table)
        if k >= m - 1:
            _tally(counts[k - m + 1], bins, change)


@kernel
def _count_pairs(counts: Counts, x: Codes, y: Codes, table: Codes, m: int, max_lag: int) -> None:
    scratch = np.empty(y.size, np.int32)
    for i in range(x.size - m):
        _count_run(counts, x[i : i + m + 1], y[i + 1 : i + 1 + max_lag + m], table, scratch, 1)


def count_pairs(coded: Coded, m: int, *, max_lag: int | None = None, cross: bool = False) -> Counts:
    """The histogram of the pairs i < j <= i + max_lag; with `cross`, of those with j < i too."""
    counts = np.zeros((2, coded.r.size), np.int64)
    max_lag = max_lag or coded.x.size
    _count_pairs(counts, coded.x, coded.y, coded.table, m, max_lag)
    if cross:
        _count_pairs(counts, coded.y, coded.x, np.ascontiguousarray(coded.table.T), m, max_lag)
    return counts


@kernel
def _sum_log_matches(x: Codes, table: Codes, m: int, steps: F64) -> None:
    n = x.size - m + 1
    logs = np.log(np.maximum(np.arange(n + 1), 1))
    bins = np.empty(n, np.int32)
    counts = np.zeros(steps.size, np.int64)
    for i in range(n):
        bins[:] = 0
        for k in range(m):
            _raise_bins(bins, x[i + k], x[k:], table)
        _tally(counts, bins, 1)
        # Visit the bins in order, by whichever list of them is shorter.
        matches = 0
        for b in np.sort(bins) if 16 * n < steps.size else np.arange(steps.size, dtype=np.int32):
            steps[b] += logs[matches + counts[b]] - logs[matches]
            matches += counts[b]
            counts[b] = 0


def log_match_steps(coded: Coded, m: int) -> F64:
    """How much each bin adds to the sum, over all templates, of ln(templates within r)."""
    steps = np.zeros(coded.r.size)
    _sum_log_matches(coded.x, coded.table, m, steps)
    return steps


@kernel
def _slide(counts: Counts, state: Codes, size: int, value: int, m: int, max_lag: int) -> int:
    x, scratch, no_table = state[0], state[1], state[:0]
    if size == x.size:
        _count_run(counts, x[: m + 1], x[1 : 1 + max_lag + m], no_table, scratch, -1)
        if size <= m:
            return size
        size -= 1
        for j in range(size):
            x[j] = x[j + 1]
    x[size] = value
    if size > m:
        first = max(size - m - max_lag, 0)
        _count_run(counts, x[size - m : size + 1], x[first:size], no_table, scratch, 1)
    return size + 1


@kernel
def _slide_each(counts: Counts, state: Codes, size: int, values: I64, m: int, max_lag: int) -> int:
    for index in range(values.size):
        size = _slide(counts, state, size, values[index], m, max_lag)
    return size


class SlidingPairs:
    """The histogram of a sliding window of integers, which is indexed by distance.

    A new value brings the pairs of its template and the oldest takes its own away.
    """

    def __init__(self, window: int, m: int, max_lag: int | None = None) -> None:
        window = as_window(window)
        self.m = as_dimension(m)
        self.size = 0
        self.counts: Counts = np.zeros((2, 1), np.int64)
        self._max_lag = max_lag or window
        self._state = np.zeros((2, window), np.int32)  # The values, and room for distances.
        self._low, self._high = 1, 0  # The values that `counts` has room for: none so far.

    def push(self, value: int) -> None:
        """Add a value that has been checked."""
        if not self._low <= value <= self._high:
            self._make_room(value, value)
        self.size = _slide(self.counts, self._state, self.size, value, self.m, self._max_lag)

    def extend(self, values: I64, low: int, high: int) -> None:
        """Add values that have been checked, and lie from `low` to `high`."""
        if low < self._low or high > self._high:
            self._make_room(low, high)
        self.size = _slide_each(self.counts, self._state, self.size, values, self.m, self._max_lag)

    def _make_room(self, low: int, high: int) -> None:
        held = self._state[0, : self.size]
        low, high = int(held.min(initial=low)), int(held.max(initial=high))
        margin = (high - low) // 4 + 8
        self._low, self._high = low - margin, high + margin
        counts = np.zeros((2, self._high - self._low + 1), np.int64)
        used = min(counts.shape[1], self.counts.shape[1])
        counts[:, :used] = self.counts[:, :used]
        self.counts = counts
