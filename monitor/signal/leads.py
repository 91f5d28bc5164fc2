"""Which leads are connected, how good each is, and which two are analysed."""

from typing import Literal

import numpy as np

from monitor._jit import kernel
from monitor.arrays import F32, I64, U8, Bools
from monitor.signal.conditioning import DETACHED_S, MISSING, RATE_HZ, STUCK
from monitor.signal.framing import FLOOR_MV, HOPS_PER_S

Fault = Literal["no_data", "leads_off"]
_FAULTS: tuple[Fault | None, ...] = (None, "no_data", "leads_off")

_MAX_MISSING = 15
"""More than 60 ms missing from a hop can hide a QRS."""
_LOYALTY = 0.15
"""How much better another lead must be to take the place of one in use."""
_PEAK_HOPS = 3 * HOPS_PER_S
_SMOOTHING = 0.3


@kernel
def _choose(status: U8, quality: F32, peaks: F32, stuck: I64, use: Bools) -> int:
    """Update `stuck` and `use`, and return the index of the fault."""
    best = second = -1
    best_score = second_score = -1.0
    detached = False
    for lead in range(len(use)):
        missing = 0
        for flag in status[:, lead]:
            if flag == MISSING:
                missing += 1
            else:
                stuck[lead] = stuck[lead] + 1 if flag == STUCK else 0
        was_used, use[lead] = use[lead], False
        if missing > _MAX_MISSING:
            continue
        if stuck[lead] >= DETACHED_S * RATE_HZ:
            detached = True
            continue
        size = 0.0
        for hop in range(_PEAK_HOPS):
            size = max(size, min(peaks[hop, lead] / FLOOR_MV, 1.0))
        score = quality[lead] * size + _LOYALTY * was_used
        if best < 0 or score > best_score:
            second, second_score = best, best_score
            best, best_score = lead, score
        elif second < 0 or score > second_score:
            second, second_score = lead, score
    if best < 0:
        return 2 if detached else 1
    use[best] = True
    if second >= 0:
        use[second] = True
    return 0


@kernel
def _rate(ratings: F32, hop: int, use: Bools, quality: F32, peaks: F32, weights: F32) -> float:
    new_quality, peak_mv = ratings[0], ratings[1]
    best = total = 0.0
    for lead in range(len(use)):
        peaks[hop % _PEAK_HOPS, lead] = peak_mv[lead]
        quality[lead] += _SMOOTHING * (new_quality[lead] - quality[lead])
        weights[lead] = (quality[lead] ** 2 + 0.01) * use[lead]
        total += weights[lead]
        best = max(best, quality[lead] * use[lead])
    for lead in range(len(use)):
        weights[lead] = weights[lead] / total if total else 1 / len(use)
    return best


@kernel
def _activity(peaks: F32, use: Bools) -> F32:
    """The largest peak that a third of the hops reach."""
    activity = np.zeros(len(use), np.float32)
    for lead in range(len(use)):
        for hop in range(_PEAK_HOPS if use[lead] else 0):
            reaching = 0
            for other in range(_PEAK_HOPS):
                reaching += peaks[other, lead] >= peaks[hop, lead]
            if 3 * reaching >= _PEAK_HOPS:
                activity[lead] = max(activity[lead], peaks[hop, lead])
    return activity


class Leads:
    """The state of every lead, advanced once a hop by `choose` and then `rate`."""

    def __init__(self, leads: int) -> None:
        self.use: Bools = np.zeros(leads, np.bool_)
        """The best two of the connected leads."""
        self.weights = np.full(leads, 1 / leads, np.float32)
        """Each lead's say in the shape of a beat, by its quality; they sum to 1."""
        self.quality = 0.0
        """Of the best lead in use."""
        self.fault: Fault | None = None
        """Why no lead is in use."""
        self.qualities = np.full(leads, 0.6, np.float32)
        """Of each lead."""
        self._peaks = np.zeros((_PEAK_HOPS, leads), np.float32)
        self._stuck = np.zeros(leads, np.int64)
        self._hops = 0

    def choose(self, status: U8) -> None:
        self.fault = _FAULTS[_choose(status, self.qualities, self._peaks, self._stuck, self.use)]

    def rate(self, ratings: F32) -> None:
        """Take two rows: each lead's quality in this hop, and its largest excursion in mV."""
        self.quality = _rate(
            ratings, self._hops, self.use, self.qualities, self._peaks, self.weights
        )
        self._hops += 1

    def activity_mv(self) -> F32:
        """For each lead in use, the size of the last 3 s, leaving out a few brief excursions."""
        return _activity(self._peaks, self.use)
