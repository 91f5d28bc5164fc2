"""What the last 3 s of trace look like as a wave, with no regard to beats."""

from typing import NamedTuple

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, F64
from monitor.rhythm.periodicity import repetition
from monitor.rhythm.spectrum import BINS, WINDOW, dominant, magnitude_spectrum

VF_HZ, _VF_SHARE = (3.0, 9.0), 0.65
_VF_SIZE = 0.07
"""In mV, and as a share of the usual QRS."""


class Wave(NamedTuple):
    hz: float
    """The strongest frequency."""
    share: float
    """Of the power, near `hz`."""
    period_s: float
    repetition: float
    """The correlation of the trace with itself, one period later."""
    size_mv: float
    size_to_qrs: float
    """The most on any lead whose usual QRS is known, and else 1."""

    def is_oscillating(self) -> bool:
        """Whether it is a plain wave at the pace of VF, and larger than the noise of asystole."""
        in_band = VF_HZ[0] <= self.hz <= VF_HZ[1]
        return in_band and min(self.size_mv, self.size_to_qrs) > _VF_SIZE and self.share > _VF_SHARE


@kernel
def measure(
    window: F32, weights: F32, activity_mv: F32, qrs_mv: F32, bins: F64
) -> tuple[float, float, float, float, float, float]:
    """The fields of the `Wave` in a (WINDOW, leads) trace. Its spectrum is written to `bins`."""
    magnitude_spectrum(window, weights, bins)
    hz, share = dominant(bins)
    period_s, likeness = repetition(window, weights)
    size_mv, size_to_qrs = 0.0, -1.0
    for lead in range(len(weights)):
        size_mv = max(size_mv, np.float64(activity_mv[lead]))
        if qrs_mv[lead]:
            size_to_qrs = max(size_to_qrs, np.float64(activity_mv[lead]) / qrs_mv[lead])
    return hz, share, period_s, likeness, size_mv, size_to_qrs if size_to_qrs >= 0 else 1.0


def warm_up() -> None:
    """Compile or load the kernel, which runs only once a rhythm looks ventricular."""
    ones = np.ones(1, np.float32)
    measure(np.zeros((WINDOW, 1), np.float32), ones, ones, ones, np.empty(BINS))
