"""Sets of time spans: float arrays of shape (n, 2), each row [start, end) in seconds."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import F64, Bools

SLACK_S = 1e-9
"""Sample numbers divided by a rate are inexact, and a limit met exactly must count as met."""


def as_spans(pairs: F64 | Iterable[tuple[float, float]] = ()) -> F64:
    return np.array(list(pairs), dtype=np.float64).reshape(-1, 2)


def merge(*sets: F64, gap_s: float = 0.0) -> F64:
    """The union, sorted and disjoint, with gaps shorter than `gap_s` closed."""
    merged: list[tuple[float, float]] = []
    for start, end in sorted(np.concatenate([as_spans(), *sets]).tolist()):
        if merged and (start <= merged[-1][1] or start - merged[-1][1] < gap_s - SLACK_S):
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return as_spans(merged)


def covers(spans: F64, times_s: ArrayLike) -> Bools:
    """Which times lie in a span. Spans may overlap."""
    times = np.asarray(times_s, dtype=np.float64)
    begun = np.searchsorted(np.sort(spans[:, 0]), times, side="right")
    over = np.searchsorted(np.sort(spans[:, 1]), times, side="right")
    return np.asarray(begun > over)


def extend(spans: F64, after_s: float) -> F64:
    return np.column_stack([spans[:, 0], spans[:, 1] + after_s])


def following(times_s: F64, length_s: float) -> F64:
    """A span of one length from each time."""
    return np.column_stack([times_s, times_s + length_s])


def outside(spans: F64, start_s: float, end_s: float) -> F64:
    """The parts of [start_s, end_s) that no span covers."""
    edges = np.concatenate([[start_s], merge(spans).ravel().clip(start_s, end_s), [end_s]])
    gaps = edges.reshape(-1, 2)
    return gaps[lengths(gaps) > 0]


def lengths(spans: F64) -> F64:
    return spans[:, 1] - spans[:, 0]


def first_covered(spans: F64, start_s: float, end_s: float) -> float | None:
    """The earliest time from `start_s` to `end_s`, both included, that lies in a span."""
    touching = spans[(spans[:, 0] <= end_s) & ((spans[:, 1] > start_s) | (spans[:, 0] >= start_s))]
    return max(start_s, float(touching[:, 0].min())) if len(touching) else None
