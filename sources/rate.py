"""The sampling rate of a live device, checked against the times at which its samples arrive."""

import numpy as np

from monitor.stream import MAX_FS_HZ, MIN_FS_HZ
from sources.trouble import Complaints, log

_FIRST_WINDOW_S = 3.0
_WINDOW_S = 20.0
_POINT_S = 0.02
_STALL_S = 2.5
_TOLERANCE = 0.02
_RANGE_SLACK = 0.03  # A sketch with delay(10) runs just under 100 Hz.


class RateKeeper:
    """A stated rate stands, with a warning if it looks wrong. Any other follows the measurement.

    A new rate restarts the bed's analysis, so two windows in a row must agree on it.
    """

    def __init__(self, bed: str, complaints: Complaints) -> None:
        self._bed = bed
        self._complaints = complaints
        self._adopted: float | None = None
        self._previous = 0.0
        self._points: list[tuple[float, int]] = []
        self._count = 0

    def interrupt(self) -> None:
        """Start the window again, because arrivals have stopped showing the rate."""
        self._points.clear()

    def rate(self, stated: float | None, nominal: float | None = None) -> float | None:
        """The rate to use in Hz; None until the first window has been measured."""
        return stated or self._adopted or nominal

    def observe(
        self, n_samples: int, now_s: float, stated: float | None, nominal: float | None = None
    ) -> None:
        """Note that `n_samples` more, counting known losses, had been taken by `now_s`."""
        fs = self.rate(stated, nominal)
        measured = self._measure(n_samples, now_s, _WINDOW_S if fs else _FIRST_WINDOW_S)
        if not measured:
            return
        confirmed = abs(self._previous / measured - 1) < _TOLERANCE / 2
        self._previous = measured
        usable = min(max(measured, MIN_FS_HZ), MAX_FS_HZ)
        if fs and abs(usable / fs - 1) <= _TOLERANCE and abs(measured / usable - 1) <= _RANGE_SLACK:
            return
        if stated:
            self._complaints.warn(
                "bed %r should send %g Hz but sends %.1f Hz, so its heart rate may be wrong; "
                "correct fs or leave it out",
                *(self._bed, stated, measured),
            )
        elif abs(measured / usable - 1) > _RANGE_SLACK:
            self._complaints.warn(
                "bed %r sends %.1f Hz; make the device send %g to %g Hz",
                *(self._bed, measured, MIN_FS_HZ, MAX_FS_HZ),
            )
        elif confirmed or not fs:
            self._adopted = round(usable, 1)
            log.info("bed %r: measured %g Hz", self._bed, self._adopted)

    def _measure(self, n_samples: int, now_s: float, window_s: float) -> float | None:
        points = self._points
        self._count += n_samples
        if points and now_s - points[-1][0] > _STALL_S:
            points.clear()
        if points and now_s - points[-1][0] < _POINT_S:
            points[-1] = (points[-1][0], self._count)  # Only the end of a burst is on time.
            return None
        measured = None
        if len(points) > 2 and points[-1][0] - points[0][0] >= window_s:
            # The median slope is not swayed by a late burst or a short drop-out.
            times, counts = np.array(points).T
            lag = max(1, len(points) // 3)
            slopes = (counts[lag:] - counts[:-lag]) / (times[lag:] - times[:-lag])
            measured = float(np.median(slopes))
            points.clear()
        points.append((now_s, self._count))
        return measured
