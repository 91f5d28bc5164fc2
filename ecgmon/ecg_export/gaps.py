"""Where a span's rows have samples missing."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.arrays import F64

_ALL = 2
"""Of a row's channels none is missing (0), or some (1), or all."""


class Gap(NamedTuple):
    """In rows from the span's start."""

    start: int
    stop: int
    whole: bool
    """Every channel is missing, and not only some."""


class GapFinder:
    def __init__(self) -> None:
        self._gaps: list[Gap] = []
        self._seen = 0

    def follow(self, rows: F64) -> F64:
        """Take the next rows, and pass them on."""
        missing = np.isnan(rows)
        states = np.where(missing.all(axis=1), _ALL, missing.any(axis=1))
        edges = np.flatnonzero(np.diff(states, prepend=0, append=0)).tolist()
        for start, stop in pairwise(edges):
            if states[start]:
                gap = Gap(self._seen + start, self._seen + stop, bool(states[start] == _ALL))
                if self._gaps and self._gaps[-1][1:] == (gap.start, gap.whole):
                    gap = self._gaps.pop()._replace(stop=gap.stop)
                self._gaps.append(gap)
        self._seen += len(rows)
        return rows

    def gaps(self, most: int) -> list[Gap]:
        """If there are too many, the nearest are joined."""
        gaps = self._gaps
        apart = [later.start - gap.stop for gap, later in pairwise(gaps)]
        joins = set(np.argsort(apart, kind="stable")[: max(0, len(gaps) - most)].tolist())
        joined: list[Gap] = []
        for index, gap in enumerate(gaps):
            if index - 1 in joins:
                earlier = joined.pop()
                gap = Gap(earlier.start, gap.stop, earlier.whole or gap.whole)
            joined.append(gap)
        return joined
