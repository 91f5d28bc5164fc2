"""The guard against an ECG in the wrong unit, which would pass for asystole."""

import math

import numpy as np

from monitor.arrays import F64
from sources.channels.inspection import examine, usual_size

TINY_MV = 0.01
"""Above any ECG in volts, and under any P wave or fibrillation in mV."""

_LOOK_EVERY_S = 3.5
"""The first look comes before the asystole alarm would."""
_SPAN_S = 10.5
_LOOKS_TO_SETTLE = 3
_MIN_QUALITY = 0.5
_SMALLEST_ECG_MV = 0.05


class UnitGuard:
    """Follows the start of a stream, until its size is that of an ECG.

    Size alone cannot tell volts from a still heart. A tiny signal has the wrong unit only if,
    magnified, it shows beats or fibrillation.
    """

    def __init__(self, fs: float) -> None:
        self.factor = 1.0
        """What would make the samples mV: a power of 1000."""
        self.size = 0.0
        """The range of the latest tiny signal; 0 if there has been none."""
        self._fs = fs
        self._parts: list[F64] = []
        self._step = self._due = round(_LOOK_EVERY_S * fs)
        self._looks = self._normal_looks = 0

    def push(self, samples: F64) -> None:
        while len(samples) and self._normal_looks < _LOOKS_TO_SETTLE:
            part, samples = samples[: self._due], samples[self._due :]
            self._parts.append(part)
            self._due -= len(part)
            if not self._due:
                recent = np.concatenate(self._parts)[-round(_SPAN_S * self._fs) :]
                self._looks += 1
                self._due = self._step if self._looks < 2 * _LOOKS_TO_SETTLE else len(recent)
                self._look(recent)
                self._parts = [recent] if self._normal_looks < _LOOKS_TO_SETTLE else []

    def _look(self, recent: F64) -> None:
        sizes = usual_size(recent, self._fs)
        size = float(sizes.max())
        if not size:  # Leads off, or missing.
            return
        if size >= TINY_MV and self.factor == 1:
            self._normal_looks += 1
            return
        self._normal_looks = 0
        found = examine(recent[:, sizes.argmax()], self._fs)
        heart = found.beat_size or size * found.fibrillating
        if heart and (found.fibrillating or found.quality >= _MIN_QUALITY):
            size = heart
            steps = math.ceil(math.log(_SMALLEST_ECG_MV / size, 1000)) if size < TINY_MV else 0
            self.factor = 1000.0**steps
        if size < TINY_MV:
            self.size = size
