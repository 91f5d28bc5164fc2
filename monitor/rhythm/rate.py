"""The heart-rate meter."""

from collections import deque
from collections.abc import Iterable
from itertools import islice, pairwise
from statistics import median

_AVERAGED = 12
_AVERAGED_WHEN_SLOW = 4
SLOW_RR_S = 1.2
_KEPT = 16
STALE_S = 5.0
"""After this long with no interval, the earlier ones no longer tell the rate."""


def run_bpm(times_s: Iterable[float]) -> float:
    """The pace of a few beats. It is by their median interval, so that one gap does not hide it."""
    return 60 / median(abs(a - b) for a, b in pairwise(times_s))


class RateMeter:
    """The mean of the last 12 intervals, or of 4 once three in a row are slower than 50 bpm."""

    def __init__(self) -> None:
        self.intervals_s: deque[float] = deque(maxlen=_KEPT)
        """Newest first."""
        self.bpm: float | None = None
        self._last_s = 0.0

    def add(self, t: float, rr_s: float) -> None:
        self.expire(t)
        self._last_s = t
        self.intervals_s.appendleft(rr_s)
        if len(self.intervals_s) >= 2:
            slow = min(islice(self.intervals_s, 3)) > SLOW_RR_S
            self.bpm = self.mean_bpm(_AVERAGED_WHEN_SLOW if slow else _AVERAGED)

    def expire(self, t: float) -> None:
        if t - self._last_s > STALE_S:
            self.clear()

    def clear(self) -> None:
        self.intervals_s.clear()
        self.bpm = None

    def span_s(self, intervals: int) -> float:
        """How long the latest intervals took."""
        return sum(islice(self.intervals_s, intervals))

    def mean_bpm(self, intervals: int) -> float:
        return 60 * min(intervals, len(self.intervals_s)) / self.span_s(intervals)
