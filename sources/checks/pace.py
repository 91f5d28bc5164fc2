"""Whether a live device keeps up with its rate, judged within seconds."""

import math

FAR = 0.1
"""A heart rate may be out by a tenth (ANSI/AAMI EC13), and so may the sampling rate."""

_WINDOW_S = 2.5
_STEADY = 0.03
_MAX_BACKLOG_S = 120.0


class PaceCheck:
    """Compares the signal received with the time gone by.

    A link only ever adds delay, so each window is judged by its most punctual arrival. One loss
    or burst moves a single window, and it takes two in a row to make the pace far off.
    """

    def __init__(self) -> None:
        self.far_ratio: float | None = None
        """The pace as a multiple of the rate, while it is far from 1."""
        self.catching_up = False
        """True while the device is fast only because it sends what it had held back."""
        self.was_steady = False
        """Whether it has kept its rate at some time since its last stall."""
        self._ratios = (1.0, 1.0)
        self._heard_s: float | None = None
        self._late_s = self._backlog_s = self._opened_s = 0.0
        self._best = (math.inf, 0.0)  # The least lateness in this window, and when.
        self._earlier: tuple[float, float] | None = None
        self._stalled = False

    def restart(self) -> None:
        """Arrivals have stopped showing the rate. The verdict stands until there is a new one."""
        self._heard_s = self._earlier = None
        self._best = (math.inf, 0.0)

    def observe(self, signal_s: float, now_s: float, *, stalled: bool) -> None:
        if self._heard_s is None:
            self._heard_s = self._opened_s = now_s
        if now_s - self._opened_s >= _WINDOW_S:
            self._close_window()
            self._opened_s = now_s
        if stalled:
            self._stalled, self.catching_up, self.was_steady = True, True, False
        self._late_s += now_s - self._heard_s - signal_s
        self._heard_s = now_s
        self._best = min(self._best, (self._late_s, now_s))

    def _close_window(self) -> None:
        best, earlier, stalled = self._best, self._earlier, self._stalled
        self._earlier, self._best, self._stalled = best, (math.inf, 0.0), False
        if earlier is None:
            return
        slip_s = best[0] - earlier[0]
        ratio = 1 - slip_s / max(best[1] - earlier[1], 0.9 * _WINDOW_S)
        self.catching_up = ratio > 1 + _STEADY and self._backlog_s > -slip_s / 2
        self._backlog_s = min(max(self._backlog_s + slip_s, 0.0), _MAX_BACKLOG_S)
        if stalled or self.catching_up:
            self._ratios, self.far_ratio = (1.0, 1.0), None
            return
        self._ratios = self._ratios[1], ratio
        slowest, fastest = sorted(self._ratios)
        if fastest < 1 - FAR or slowest > 1 + FAR:
            self.far_ratio = (slowest + fastest) / 2
        elif slowest >= 1 - FAR and fastest <= 1 + FAR:
            self.far_ratio = None
        if abs(ratio - 1) < _STEADY and fastest - slowest < _STEADY:
            self._backlog_s *= 0.5  # What has not come by now was probably lost.
            self.was_steady = True
