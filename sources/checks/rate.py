"""The sampling rate of a live device, checked against the times at which its samples arrive."""

import numpy as np

from monitor.stream import MAX_FS_HZ, MIN_FS_HZ
from sources.checks.complaints import Complaints, log
from sources.checks.pace import PaceCheck

_FIRST_WINDOW_S = 3.0
_WINDOW_S = 20.0
_POINT_S = 0.02
_STALL_S = 2.5
_TOLERANCE = 0.02
_RANGE_SLACK = 0.03  # A device at the very limit is measured a little beyond it.
_SECOND_DEVICE = 1.25
"""A stream that speeds up this much with no break has been joined by another."""


class RateKeeper:
    """A stated rate stands, with a warning if it looks wrong. Any other follows the measurement.

    A new rate restarts the bed's analysis, so two windows in a row must agree on it.
    """

    def __init__(self, bed: str, complaints: Complaints) -> None:
        self.fault: str | None = None
        """Why the samples' timing cannot be trusted."""
        self._bed = bed
        self._complaints = complaints
        self._pace = PaceCheck()
        self._fs = self._adopted = self._heard_s = 0.0
        self._previous = self._quiet_s = 0.0
        self._slow_ratio = 1.0
        self._points: list[tuple[float, int]] = []
        self._count = 0

    @property
    def shortfall(self) -> float:
        """The samples that fail to come for each that does, by the stated rate."""
        return max(0.0, 1 / max(self._pace.far_ratio or self._slow_ratio, 0.01) - 1)

    def interrupt(self) -> None:
        """Start the window again, because arrivals have stopped showing the rate."""
        self._points.clear()
        self._pace.restart()

    def rate(self, stated: float | None, nominal: float | None = None) -> float | None:
        """The rate to use in Hz; None until the first window has been measured."""
        return stated or self._adopted or nominal

    def observe(
        self, n_samples: int, now_s: float, stated: float | None, nominal: float | None = None
    ) -> None:
        """Note that `n_samples` more, counting known losses, had been taken by `now_s`."""
        fs = self.rate(stated, nominal)
        quiet_s = now_s - self._heard_s if self._count else 0.0
        # A device that sends in large batches is always this quiet.
        batch_s = n_samples / (fs or MIN_FS_HZ)
        stalled = quiet_s > max(_STALL_S, 1.5 * self._quiet_s, 1.5 * batch_s)
        self._heard_s, self._quiet_s = now_s, quiet_s
        if fs:
            self._follow_pace(n_samples, now_s, fs, stalled=stalled, is_stated=bool(stated))
        if stalled or self._pace.catching_up:
            self._points.clear()
        if measured := self._measure(n_samples, now_s, _WINDOW_S if fs else _FIRST_WINDOW_S):
            self._weigh(measured, fs, stated)

    def _follow_pace(
        self, n_samples: int, now_s: float, fs: float, *, stalled: bool, is_stated: bool
    ) -> None:
        if fs != self._fs:
            self._fs, self._pace, self._slow_ratio = fs, PaceCheck(), 1.0
        self._pace.observe(n_samples / fs, now_s, stalled=stalled)
        if (ratio := self._pace.far_ratio) is None:
            self.fault = None
            return
        cause = "two devices may be feeding this bed" if ratio > 1 else "it may stop to send"
        self.fault = (
            f"the device sends {ratio * fs:.0f} samples a second, not the "
            f"{'stated' if is_stated else 'expected'} rate of {fs:g} Hz: {cause}, or fs is wrong"
        )

    def _weigh(self, measured: float, fs: float | None, stated: float | None) -> None:
        confirmed = abs(self._previous / measured - 1) < _TOLERANCE / 2
        self._previous, self._slow_ratio = measured, 1.0
        usable = min(max(measured, MIN_FS_HZ), MAX_FS_HZ)
        in_range = abs(measured / usable - 1) <= _RANGE_SLACK
        if fs and abs(usable / fs - 1) <= _TOLERANCE and in_range:
            return
        if stated:
            self._slow_ratio = measured / stated
            if not self.fault:
                self._complaints.warn(
                    "bed %r should send %g Hz but sends %.1f Hz, so its heart rate may be wrong; "
                    "correct fs or leave it out",
                    *(self._bed, stated, measured),
                    bed=self._bed,
                )
        elif not in_range:
            self.fault = (
                f"the device's rate is {round(measured, 1):g} Hz; "
                f"make it send {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz"
            )
        elif not fs or (
            confirmed and not (self._pace.was_steady and measured > _SECOND_DEVICE * fs)
        ):
            self._adopted, self.fault = round(usable, 1), None
            log.info("bed %r: measured %g Hz", self._bed, self._adopted)

    def _measure(self, n_samples: int, now_s: float, window_s: float) -> float | None:
        points = self._points
        self._count += n_samples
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
