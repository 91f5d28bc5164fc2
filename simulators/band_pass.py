"""A Butterworth band-pass filter. scipy.signal has one, but takes over a second to import."""

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F64


@kernel
def _filter(x: F64, feedback: F64, state: F64) -> None:
    """In place, through sections that each have a zero at 0 Hz and one at half the rate."""
    for row in range(len(x)):
        for section in range(len(feedback)):
            for channel in range(x.shape[1]):
                value = x[row, channel]
                out = value + state[section, 0, channel]
                state[section, 0, channel] = state[section, 1, channel] - feedback[section, 0] * out
                state[section, 1, channel] = -value - feedback[section, 1] * out
                x[row, channel] = out


class BandPass:
    """Of order 1 or 2, and continuous from one call to the next."""

    def __init__(self, fs: float, band_hz: tuple[float, float], channels: int, order: int) -> None:
        low, high = np.tan(np.pi * np.array(band_hz) / fs)
        prototype = -1 if order == 1 else np.exp(0.75j * np.pi)
        first, second = np.roots([1, -prototype * (high - low), low * high])
        poles = np.array(
            [[first, second]] if order == 1 else [[first, first.conj()], [second, second.conj()]]
        )
        self._gain = float(((high - low) ** order / np.prod(1 - poles)).real)
        self._feedback = np.array([np.poly(pair)[1:].real for pair in (1 + poles) / (1 - poles)])
        self._state = np.zeros((order, 2, channels))

    def filter(self, x: F64) -> F64:
        out = x * self._gain
        _filter(out, self._feedback, self._state)
        return out
