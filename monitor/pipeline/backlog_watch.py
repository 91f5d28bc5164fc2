"""Whether a device's samples are arriving faster than it takes them, as a backlog does."""

from collections import deque

_POINT_S = 0.1
_KEPT_S = 40.0
_LEARNED_OVER_S = 5.0, 20.0
_FASTEST = 1.1
"""A device's clock may be this fast before its source calls the rate wrong."""


class BacklogWatch:
    """Compares the signal received with the time gone by, since the last `restart`."""

    def __init__(self, now: float) -> None:
        self.usual = 1.0
        """Seconds of signal in a second, while nothing is wrong."""
        self.since = now
        self._signal_s = 0.0
        self._points: deque[tuple[float, float]] = deque(maxlen=round(_KEPT_S / _POINT_S))

    def restart(self, now: float) -> None:
        self.since = now
        self._points.clear()

    def add(self, signal_s: float, now: float) -> None:
        self._signal_s += signal_s
        if self._points and self._points[-1][0] // _POINT_S == now // _POINT_S:
            self._points.pop()
        self._points.append((now, self._signal_s))

    def learn(self) -> None:
        """Take the recent pace as the usual one."""
        least_s, most_s = _LEARNED_OVER_S
        end = self._points[-1][0] if self._points else self.since
        window_s = min(end - self.since, most_s)
        if window_s >= least_s and (gain_s := self.gain_s(end, window_s)) is not None:
            self.usual = min(max(self.usual + gain_s / (window_s / 2), 1.0), _FASTEST)

    def gain_s(self, now: float, window_s: float) -> float | None:
        """How much less late the samples are in a window's second half than in its first.

        Only the least late of each half count, so jitter has no say. None if a half has none.
        """
        halves: tuple[list[float], list[float]] = [], []
        for at, signal_s in self._points:
            if at >= now - window_s - _POINT_S:
                halves[1 if at > now - window_s / 2 else 0].append(at - signal_s / self.usual)
        return min(halves[0]) - min(halves[1]) if all(halves) else None
